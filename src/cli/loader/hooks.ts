// Node runs these module hooks on a thread of their own.
import { statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import type { LoadHook, ResolveHook } from 'node:module';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Loader, TransformFailure } from 'esbuild';
import { shownPath } from '../output/failure.js';

const OWN_BUILD = new URL('../../../', import.meta.url).href;

/** A second copy would bring its own classes and caches, and perhaps another version. */
const OWN_MODULES = new Map([
  ['millrace', `${OWN_BUILD}src/index.js`],
  ['millrace/client', `${OWN_BUILD}src/client/index.js`],
  ['millrace/testing', `${OWN_BUILD}src/testing/index.js`],
]);

const LOADERS = new Map<string, Loader>([
  ['.ts', 'ts'],
  ['.mts', 'ts'],
  ['.js', 'js'],
  ['.mjs', 'js'],
  ['.json', 'json'],
]);

const MODULE_SYNTAX = /^\s*(import\s*[\w{*'"]|export\s*[\w{*])/m;
/** As the image's pipeline is. That has no esbuild, and a second pass would lose the source map. */
const COMPILED = /^\/\/# sourceMappingURL=/m;

function isUsers(url: string): boolean {
  return url.startsWith('file:') && !url.startsWith(OWN_BUILD) && !url.includes('/node_modules/');
}

function isFile(url: URL): boolean {
  try {
    return statSync(url).isFile();
  } catch {
    return false;
  }
}

export const resolve: ResolveHook = (specifier, context, next) => {
  const own = OWN_MODULES.get(specifier);
  if (own !== undefined) return { url: own, format: 'module', shortCircuit: true };

  const { parentURL = '' } = context;
  if (!/^\.\.?(\/|$)/.test(specifier) || !(isUsers(parentURL) || /\.m?ts$/.test(parentURL))) {
    return next(specifier, context);
  }
  const spellings = [
    specifier.replace(/\.(m?)js$/, '.$1ts'),
    ...['', '.ts', '.js', '/index.ts', '/index.js'].map((ending) => specifier + ending),
  ];
  const found = spellings.find((spelling) => isFile(new URL(spelling, parentURL)));
  return next(found ?? specifier, context);
};

async function compile(source: string, path: string, loader: Loader): Promise<string> {
  const { transform } = await import('esbuild');
  try {
    const { code } = await transform(source, {
      loader,
      format: 'esm',
      target: `node${process.versions.node}`,
      sourcefile: path,
      sourcemap: 'inline',
    });
    return code;
  } catch (error) {
    const first = (error as Partial<TransformFailure>).errors?.[0];
    if (!first?.location) throw error;
    const { line, column } = first.location;
    throw new SyntaxError(`${shownPath(path)}:${line}:${column + 1}: ${first.text}`);
  }
}

export const load: LoadHook = async (url, context, next) => {
  if (!url.startsWith('file:')) return next(url, context);
  const path = fileURLToPath(url);
  const loader = LOADERS.get(extname(path));
  if (loader === undefined || (loader !== 'ts' && !isUsers(url))) return next(url, context);

  // What a file holds decides, so it loads the same with or without `"type": "module"`.
  const source = await readFile(path, 'utf8');
  if (loader === 'js' && !MODULE_SYNTAX.test(source)) return next(url, context);
  if (path.endsWith('.mjs') && COMPILED.test(source)) return next(url, context);
  return { format: 'module', source: await compile(source, path, loader), shortCircuit: true };
};
