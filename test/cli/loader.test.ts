import { expect, it } from 'vitest';
import { Workspace } from '../support/cli.js';

const pipelineNamed = (name: string, imports = ''): string => `${imports}
import { pipeline, schema, topic } from 'millrace';
export default pipeline(${name}, (p) => {
  p.read('in', topic('words', schema('string')));
});
`;

/** `state reset` builds the pipeline, then names it in its refusal, and so opens nothing. */
async function load(workspace: Workspace, pipeline: string): Promise<string> {
  return (await workspace.attempt('state', 'reset', pipeline)).stderr;
}
const loaded = (name: string): RegExp =>
  new RegExp(`^error: This drops all state of ${name} on[^\n]*\n$`);

it.each([
  ['no package.json', {}],
  ['"type": "commonjs"', { 'package.json': '{"type":"commonjs"}' }],
  ['"type": "module"', { 'package.json': '{"type":"module"}' }],
])('loads TypeScript and each spelling of an import, with %s', async (_, manifest) => {
  const workspace = new Workspace().write({
    ...manifest,
    'my work #1/p.ts': pipelineNamed(
      '[a, b, c, d, e, f.text, g.text, Letter.H].join("")',
      `import { a, type Unused } from './a.js'; import { b } from './b.ts'; import { c } from './c';
       import { d } from './d'; import { e } from './e.js'; import f from './f.json';
       import g from './g.cjs'; enum Letter { H = 'h' }`,
    ),
    'my work #1/a.ts': `export const a: string = 'a'; export interface Unused {}`,
    'my work #1/b.ts': `export const b = 'b';`,
    'my work #1/c.ts': `export const c = 'c';`,
    'my work #1/d/index.ts': `export const d = 'd';`,
    'my work #1/e.js': `export const e = 'e';`,
    'my work #1/f.json': `{"text": "f"}`,
    'my work #1/g.cjs': `module.exports = require('./g.json');`,
    'my work #1/g.json': `{"text": "g"}`,
  });
  expect(await load(workspace, 'my work #1/p.ts')).toMatch(loaded('abcdefgh'));
});

it.each(['storefront', 'examples/average'])(
  'finds the bundled %s from any folder',
  async (name) => {
    expect(await load(new Workspace(), name)).toMatch(loaded('[\\w-]+'));
  },
);

it('prefers ./pipelines to a bundled name, and the running Millrace to an installed one', async () => {
  const workspace = new Workspace().write({
    'pipelines/sessions.ts': pipelineNamed(`'mine'`),
    'node_modules/millrace/package.json': '{"name":"millrace","main":"index.js"}',
    'node_modules/millrace/index.js': 'throw new Error("the wrong copy")',
  });
  expect(await load(workspace, 'sessions')).toMatch(loaded('mine'));
});

it.each<[string, string, RegExp]>([
  ['a syntax error', 'type A = 1;\n\nconst x = ;', /^error: p\.ts:3:11: Unexpected ";"\n$/],
  [
    'a throw',
    'interface A {\n  a: 1;\n}\nthrow new RangeError("no");',
    /^error: p\.ts:4:7: RangeError: no\n$/,
  ],
  [
    'a mistake in building',
    pipelineNamed(`''`, 'type A = 1;'),
    /^error: p\.ts:3:16: [^\n]*name[^\n]*\n$/,
  ],
  ['a missing import', `import './gone.js';`, /^error: Cannot load p\.ts: [^\n]*gone\.js[^\n]*\n$/],
  [
    'a missing export',
    `import { nope } from 'millrace';\nnope();`,
    /^error: [^\n]*p\.ts[^\n]*'nope'\n$/,
  ],
  [
    'no default export',
    'export const x = 1;',
    /^error: p\.ts has no pipeline as its default export/,
  ],
])('points at the file for %s', async (_, source, message) => {
  expect(await load(new Workspace().write({ 'p.ts': source }), 'p.ts')).toMatch(message);
});

const SPY = `
import { register } from 'node:module';
register('data:text/javascript,' + encodeURIComponent(\`
  import { appendFileSync } from 'node:fs';
  export function resolve(name, context, next) {
    appendFileSync('imports.txt', name + ' ');
    return next(name, context);
  }\`));`;

async function packagesLoadedBy(...args: string[]): Promise<string[]> {
  const workspace = new Workspace({ NODE_OPTIONS: '--import ./spy.mjs' }).write({ 'spy.mjs': SPY });
  await workspace.attempt(...args);
  return [...new Set(workspace.read('imports.txt').split(' '))].filter((name) =>
    /^[@a-z][^:]*$/.test(name),
  );
}

it('loads no package but commander for --help', async () => {
  expect(await packagesLoadedBy('--help')).toEqual(['commander']);
});

it('loads a bundled pipeline without esbuild', async () => {
  const packages = await packagesLoadedBy('state', 'reset', 'examples/dedupe');
  expect(packages).toContain('millrace');
  expect(packages).not.toContain('esbuild');
});
