import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { checkInstallation } from '../../../emulators/discovery.js';
import { checkPorts } from '../../../emulators/ports.js';
import type { Globals } from '../globals.js';
import { MANIFEST } from '../installation.js';
import { attempt, type Check, type Section } from './checks.js';

const REINSTALL =
  'Install again on this machine, with optional packages: npm install --include=optional';

function checkNode(): Check {
  const least = MANIFEST.engines.node.replace('>=', '');
  const { node } = process.versions;
  if (node.localeCompare(least, 'en', { numeric: true }) >= 0) {
    return { name: 'Node', ok: true, detail: node };
  }
  const detail = `Node ${node} is too old. Install ${least} or later from https://nodejs.org.`;
  return { name: 'Node', ok: false, detail };
}

function writableFolder(dataDir: string): string {
  let nearest = resolve(dataDir);
  while (!existsSync(nearest)) nearest = dirname(nearest);
  if (!statSync(nearest).isDirectory()) throw new Error(`${nearest} is not a folder`);
  accessSync(nearest, constants.W_OK);
  return resolve(dataDir);
}

/** Each of these packages ships a binary for one platform, which a copied node_modules lacks. */
export async function checkMachine({ target, dataDir }: Globals): Promise<Section> {
  const checks = [
    checkNode(),
    await attempt(
      'TypeScript loader',
      async () => {
        const { transform, version } = await import('esbuild');
        await transform('');
        return `esbuild ${version}`;
      },
      REINSTALL,
    ),
  ];
  if (target === 'local') {
    checks.push(
      await attempt('Local state', () => import('lmdb').then(() => 'LMDB'), REINSTALL),
      await attempt(
        'Local warehouse',
        async () => `DuckDB ${(await import('@duckdb/node-api')).version()}`,
        REINSTALL,
      ),
      await attempt('Data folder', () => writableFolder(dataDir), 'Give another with --data-dir.'),
    );
  }
  return { title: 'This machine', checks };
}

/** What `millrace emulators` needs in order to start. */
export async function checkLauncher(optional: boolean): Promise<Section> {
  const checks = (await Promise.all([checkInstallation(), checkPorts()])).flat();
  return { title: `To start the emulators${optional ? ' (optional)' : ''}`, optional, checks };
}
