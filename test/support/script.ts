import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { onTestFinished } from 'vitest';

const root = fileURLToPath(new URL('../..', import.meta.url));

/** Runs a module in a process of its own, until the test ends. Its imports start at the repository. */
export function startScript(contents: string, args: readonly string[] = []) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-script-'));
  const outfile = join(folder, 'script.mjs');
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction');
  buildSync({
    stdin: { contents, resolveDir: root },
    outfile,
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
  });
  const child = spawn(process.execPath, [outfile, ...args], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => {
    child.kill('SIGKILL');
    rmSync(folder, { recursive: true });
  });
  return { child, lines: createInterface({ input: child.stdout }) };
}
