// Compiles the sources into dist/, unless it already holds a build of these very sources.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  chmodSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const STAMP = 'dist/.sources';
/** The dashboard's page runs in a browser, so it is a project of its own. */
const PAGE = 'src/ui/page';

const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

function hashOfSources() {
  const sources = readJson('tsconfig.json')
    .include.filter((folder) => existsSync(folder))
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)))
    .filter((path) => path.endsWith('.ts') || dirname(path) === join(PAGE));
  const hash = createHash('sha256');
  for (const path of ['tsconfig.json', ...sources.sort()]) {
    hash.update(`${path}\0`).update(readFileSync(path));
  }
  return hash.digest('hex');
}

const sources = hashOfSources();
if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== sources) {
  // What a deleted source left behind would otherwise end up in the package.
  rmSync('dist', { recursive: true, force: true });
  const manifest = createRequire(import.meta.url).resolve('typescript/package.json');
  const tsc = join(dirname(manifest), readJson(manifest).bin.tsc);
  for (const project of ['.', PAGE]) {
    const { status } = spawnSync(process.execPath, [tsc, '-p', project], { stdio: 'inherit' });
    if (status !== 0) process.exit(status ?? 1);
  }
  cpSync(PAGE, join('dist', PAGE), {
    recursive: true,
    filter: (path) => !/\.(ts|json)$/.test(path),
  });
  chmodSync(readJson('package.json').bin.millrace, 0o755);
  writeFileSync(STAMP, sources);
}
