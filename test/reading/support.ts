import { pipeline, table, topic } from 'millrace';
import { testPipeline } from 'millrace/testing';
import { expect } from 'vitest';
import { values } from '../files/support.js';
import { reasons, SILENT } from '../engine/support.js';

export const CHECKED = { googclient_schemaencoding: 'JSON' };

export function relay(type, { options = {}, change = (event) => event, to = type } = {}) {
  const warnings = [];
  const copy = pipeline('copy', (p) => {
    p.read('in', topic('events', type, options))
      .map(change)
      .write('rows', table('shop.rows', to));
  });
  const log = { ...SILENT, warn: (_, fields) => warnings.push(fields) };
  return Object.assign(testPipeline(copy, { log }), { warnings });
}

/** What a line gives, or why it is refused, once a file and a message have agreed on that. */
export async function read(type, line) {
  const run = relay(type).send('in', line);
  const [fromFile] = await values(line, type);
  const [fromMessage] = run.rows('rows');
  if (fromMessage) expect(fromFile).toEqual(fromMessage);
  else expect(fromFile).toBeTypeOf('string');
  return fromMessage ?? reasons(run)[0];
}
