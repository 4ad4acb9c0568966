import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The folder that holds the running build: `src` and `pipelines`, compiled. */
export const BUILD_ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** The folder of the running copy of Millrace, with its package.json. */
export const PACKAGE_ROOT = existsSync(join(BUILD_ROOT, 'package.json'))
  ? join(BUILD_ROOT, '.')
  : dirname(BUILD_ROOT);

interface Manifest {
  readonly version: string;
  readonly engines: { readonly node: string };
  readonly devDependencies: Readonly<Record<string, string>>;
}

export const MANIFEST = JSON.parse(
  readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8'),
) as Manifest;
