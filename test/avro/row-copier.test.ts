import { protos } from '@google-cloud/bigquery-storage';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { protoFormat } from '../../emulators/bigquery/proto-rows.js';
import { codecOf } from '../../src/avro/codec.js';
import { cellReader, columnsOf } from '../../src/avro/columns.js';
import { rowCopier } from '../../src/avro/row-copier.js';
import { schema } from '../../src/avro/schema.js';
import { protoEncoder } from '../../src/gcp/bigquery/proto-rows.js';
import { checkRows, rowsOf } from '../../src/local/warehouse/chunks.js';
import { columnFitters, fitRow } from '../../src/local/warehouse/row-check.js';
import { check, definitionAndValue } from './arbitraries.js';

function outcome(work) {
  try {
    return work();
  } catch (error) {
    return error.message;
  }
}

const formatOf = (rows) => ({
  columns: columnsOf(rows),
  read: cellReader(rows),
  copy: rowCopier(rows),
});

/** A chunk's rows, with the strings that stayed bytes as text. */
function textRows(chunk) {
  for (const { cells, text } of chunk) {
    let end = 0;
    cells.forEach((size, at) => {
      if (text && size !== null) cells[at] = text.buffer.toString('utf8', end, (end += size));
    });
  }
  return rowsOf(chunk);
}

const damage = fc.option(fc.tuple(fc.nat(), fc.nat(255)), { freq: 2 });

function encoded(rows, value, harm) {
  const row = Buffer.from(codecOf(rows).encode(value));
  if (harm && row.length > 0) row[harm[0] % row.length] = harm[1];
  return row;
}

describe('a row that stays bytes', () => {
  it('reaches a chunk as its cells would, or is rejected in the same words', () =>
    check(definitionAndValue, damage, ([definition, value], harm) => {
      const rows = schema(definition);
      const table = { name: 'shop.rows', columns: columnsOf(rows).toReversed() };
      const row = encoded(rows, value, harm);
      const got = checkRows(table, formatOf(rows), [row]);
      expect('kind' in got ? got.rows[0].reason : textRows(got[0])[0]).toEqual(
        outcome(() => fitRow(columnFitters(table, columnsOf(rows)), cellReader(rows)(row))),
      );
    }));

  it('reaches a protobuf row as its cells would, or is refused in the same words', () =>
    check(definitionAndValue, damage, ([definition, value], harm) => {
      const rows = schema(definition);
      const row = encoded(rows, value, harm);
      const encoder = protoEncoder(rows);
      const descriptor = protos.google.protobuf.DescriptorProto.fromObject(encoder.descriptor);
      const { read } = protoFormat(descriptor, columnsOf(rows));
      const got = encoder.encode([encoded(rows, value, null), row]);
      expect('kind' in got ? got.rows[0].reason : outcome(() => read(got[1]))).toEqual(
        outcome(() => cellReader(rows)(row)),
      );
    }));

  const Note = schema({
    type: 'record',
    name: 'Note',
    fields: [
      { name: 'text', type: ['string', 'null'] },
      { name: 'day', type: { type: 'int', logicalType: 'date' } },
    ],
  });
  const notes = { name: 'shop.notes', columns: columnsOf(Note) };
  const note = (text, day = 0) => Buffer.from(codecOf(Note).encode({ text, day }));

  it('keeps short and long text of any script, across chunks', () => {
    const texts = Array.from({ length: 5000 }, (_, n) =>
      n % 7 === 0 ? null : ['a', 'é', '\ufffd', '😀'][n % 4].repeat(n % 150),
    );
    const chunks = checkRows(
      notes,
      formatOf(Note),
      texts.map((text) => note(text)),
    );
    expect(chunks.flatMap(textRows).map(([text]) => text)).toEqual(texts);
  });

  it('names each bad row of a batch once, in order', () => {
    const rows = Array.from({ length: 3000 }, () => note('fine'));
    rows[5] = Buffer.from([0, 0, 0x80, 0x80, 0x80, 0x08]);
    rows[6] = Buffer.from([0, 2, 0xff, 0]);
    rows[2500] = note('x'.repeat(200)).fill(0xff, 100, 101);
    expect(checkRows(notes, formatOf(Note), rows).rows).toEqual([
      { index: 5, reason: expect.stringContaining('day') },
      { index: 6, reason: expect.stringMatching(/text.*not valid UTF-8/) },
      { index: 2500, reason: expect.stringMatching(/text.*not valid UTF-8/) },
    ]);
  });
});
