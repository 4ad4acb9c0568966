import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { runInThisContext } from 'node:vm';
import { transformSync } from 'esbuild';
import { format } from 'prettier';
import { describe, expect, it, onTestFinished } from 'vitest';
import { generateTypes } from '../../src/avro/codegen.js';
import { schema } from '../../src/avro/schema.js';
import { arrayOf, enumOf, mapOf, record, withDefault } from './definitions.js';

const HOSTILE =
  "*/ throw 1; /* ' \\ ` ${x} \u2028 \u202e \ud800 \r\n@ts-expect-error\n// prettier-ignore";
const AWKWARD = {
  ...record(
    {
      ['__proto__']: { field: { type: 'string', doc: HOSTILE, default: "'\\\n" } },
      counts: withDefault(mapOf('int'), { ['__proto__']: 1, 'a b': 2 }),
      class: record({}, 'class'),
      twin: record({ again: ['null', 'other.Record'] }, 'other.Record'),
      kinds: arrayOf([
        'null',
        'int',
        'long',
        enumOf(Array.from({ length: 20 }, (_, i) => `SYMBOL_${i}`)),
      ]),
      long: mapOf(mapOf(mapOf(mapOf(mapOf(mapOf(['null', 'bytes', 'boolean'])))))),
    },
    'Record',
  ),
  doc: HOSTILE,
};
const awkward = generateTypes('a\nthrow 1.avsc', JSON.stringify(AWKWARD));

describe('generated modules', () => {
  const bundled = readdirSync('schemas').filter((file) => file.endsWith('.avsc'));

  it.each(bundled)('are current for %s', (file) => {
    const path = join('schemas', file);
    expect(generateTypes(path, readFileSync(path, 'utf8'))).toBe(
      readFileSync(path.replace(/avsc$/, 'ts'), 'utf8'),
    );
  });

  it('need no formatting', async () => {
    expect(
      await format(awkward, { parser: 'typescript', singleQuote: true, printWidth: 100 }),
    ).toBe(awkward);
  });

  it("keep users' text as text", () => {
    const { code } = transformSync(awkward, { loader: 'ts', format: 'cjs' });
    const module = { exports: {} };
    runInThisContext(`(module, require) => {${code}}`)(module, () => ({ schema }));
    expect(JSON.stringify(module.exports.Record_.definition)).toBe(JSON.stringify(AWKWARD));
  });

  it.each([
    ['{"type":', 'bad.avsc: Not valid JSON'],
    ['"string"', 'bad.avsc: It must hold one record or enum'],
    [JSON.stringify(record({ a: 'text' })), 'bad.avsc: Invalid Avro schema at Row.a'],
  ])('are refused for %s', (text, reason) => {
    expect(() => generateTypes('bad.avsc', text)).toThrow(reason);
  });
});

it('infers the types of literal definitions, and generates types that compile', () => {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-types-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const config = {
    extends: resolve('tsconfig.json'),
    compilerOptions: {
      noEmit: true,
      rootDir: '/',
      typeRoots: [resolve('node_modules/@types')],
      paths: { millrace: [resolve('src/avro/schema.ts')] },
    },
    include: ['awkward.mts', resolve('test/avro/inference.types.ts')],
  };
  writeFileSync(join(folder, 'awkward.mts'), awkward);
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config));
  const { stdout, status } = spawnSync(resolve('node_modules/.bin/tsc'), ['-p', folder], {
    encoding: 'utf8',
  });
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 });
});
