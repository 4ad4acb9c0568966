import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};

export interface Asset {
  readonly type: string;
  readonly body: string | Buffer;
}

/** All that the page loads, by path. It is read at the start, so no request names a file. */
export function readAssets(): ReadonlyMap<string, Asset> {
  const here = fileURLToPath(new URL('.', import.meta.url));
  const require = createRequire(import.meta.url);
  const files = {
    '/': join(here, 'page/index.html'),
    '/format.js': join(here, 'format.js'),
    '/uplot.js': require.resolve('uplot/dist/uPlot.iife.min.js'),
    '/uplot.css': require.resolve('uplot/dist/uPlot.min.css'),
  };
  const page = readdirSync(join(here, 'page')).map(
    (name) => [`/page/${name}`, join(here, 'page', name)] as const,
  );
  return new Map(
    [...Object.entries(files), ...page].flatMap(([path, file]) => {
      const type = TYPES[extname(file)];
      return type === undefined ? [] : [[path, { type, body: readFileSync(file) }] as const];
    }),
  );
}
