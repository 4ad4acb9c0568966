import * as millrace from 'millrace';
import * as client from 'millrace/client';
import * as testing from 'millrace/testing';
import { expect, it } from 'vitest';
import { LIMITS, MOST_SIDE_RECORDS } from '../../src/engine/limits.js';
import { MOST_WINDOWS } from '../../src/model/windows.js';
import { declarationsOf, exportsOf } from './declarations.js';
import { read } from './markdown.js';

const ENTRIES = [
  { name: 'millrace', entry: 'src/index', module: millrace },
  { name: 'millrace/testing', entry: 'src/testing/index', module: testing },
  { name: 'millrace/client', entry: 'src/client/index', module: client },
];

const REFERENCE = read('docs/api.md');
const DECLARATIONS = declarationsOf(ENTRIES.map(({ entry }) => entry));

const isMissing = (name: string) => !new RegExp(`\`${name}[\`(<]`).test(REFERENCE);

it.each(ENTRIES)('documents each export of $name', ({ entry, module }) => {
  const names = exportsOf(entry);
  expect(names).toEqual(expect.arrayContaining(Object.keys(module)));
  expect(names.filter(isMissing)).toEqual([]);
});

it('documents each method of the builders and of the harness', () => {
  const classes = DECLARATIONS.filter((text) => text.startsWith('class ')).join('\n');
  const methods = classes.match(/(?<=^ {4})\w+(?=[(<])/gm) ?? [];
  expect(methods).toContain('keyBy');
  expect(methods.filter(isMissing)).toEqual([]);
});

it('documents the limits that the engine has', () => {
  const { depth: _inSchemasPage, ...limits } = LIMITS;
  const figures = REFERENCE.split('## Limits')[1]?.match(/\d+(,\d{3})+/g);
  for (const limit of [...Object.values(limits), MOST_WINDOWS, MOST_SIDE_RECORDS]) {
    expect(figures).toContain(limit.toLocaleString('en-US'));
  }
});

// What is exported must work in each later release. Add freely, and accept the change with `vitest -u`.
it('keeps the public API', async () => {
  const lists = ENTRIES.map(({ name, entry }) => [name, ...exportsOf(entry)].join('\n  '));
  await expect(`${[...lists, ...DECLARATIONS].join('\n\n')}\n`).toMatchFileSnapshot('api.snap');
});
