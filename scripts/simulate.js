// Runs the simulator on the source as it stands. Flags: --runs N, --from SEED, --jobs N, --seed SEED.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const path = (relative) => fileURLToPath(new URL(`../${relative}`, import.meta.url));
const outfile = path(`node_modules/.cache/simulator-${process.pid}.mjs`);

buildSync({
  entryPoints: [path('test/simulator/main.ts')],
  outfile,
  bundle: true,
  format: 'esm',
  platform: 'node',
  packages: 'external',
  alias: { millrace: path('src/index.ts') },
  sourcemap: 'inline',
});
const args = ['--enable-source-maps', outfile, ...process.argv.slice(2)];
process.exitCode = spawnSync(process.execPath, args, { stdio: 'inherit' }).status ?? 1;
rmSync(outfile);
