import { schema } from 'millrace';
import { describe, expect, it } from 'vitest';
import { codecOf } from '../../src/avro/codec.js';
import { DroppedFieldCounts } from '../../src/engine/dropped-fields.js';
import { tableChanges } from '../../src/warehouse/table-changes.js';
import { toMillionths } from '../../pipelines/shared/money.js';
import { arrayOf, JSON_TEXT, MILLIS, record, row, withDefault } from '../avro/definitions.js';
import { reasons } from '../engine/support.js';
import { relay } from './support.js';

describe('a field that vanishes', () => {
  const Place = record({ city: 'string' }, 'Place');
  const Visit = row({
    uid: 'string',
    from: ['null', Place],
    via: withDefault(arrayOf('Place'), []),
  });

  it('is logged once, by its path', () => {
    const visit = { uid: 'a', coupon: 1, From: { city: 'x', zip: 1 }, via: [{ city: 'y', at: 2 }] };
    const run = relay(Visit).send('in', JSON.stringify(visit), visit, '{"UID":"b","more":null}');
    expect(run.warnings).toEqual([
      { source: 'in', fields: 'coupon, from.zip, via.at' },
      { source: 'in', fields: 'more' },
    ]);
  });

  it('is counted under a bounded number of names', () => {
    const counts = new DroppedFieldCounts();
    for (let n = 0; n < 1000; n++) counts.add('in', ['coupon', `key${n}`]);
    expect(counts.list()).toHaveLength(101);
    expect(counts.list().at(0)).toEqual({ source: 'in', field: 'coupon', count: 1000 });
    expect(counts.list().at(-1)).toEqual({ source: 'in', field: '(others)', count: 901 });
  });

  const maybe = ['null', 'int'];
  const to = row({
    last_order: maybe,
    line1: maybe,
    more: ['null', record({ total: maybe }, 'M')],
  });
  it.each([
    [{ last_ordr: 1 }, [['last_ordr', 'last_order']]],
    [{ lastOrder: 1 }, [['lastOrder', 'last_order']]],
    [{ more: { totla: 1 } }, [['more.totla', 'more.total']]],
    [{ last_order: 1, last_orders: 2 }, []],
    [{ first_order: 1, line2: 2, colour: 3 }, []],
  ])('from the row %j gives the warnings %j', (emitted, expected) => {
    const run = relay(row({ n: 'int' }), { change: () => emitted, to }).send(
      'in',
      { n: 1 },
      { n: 2 },
    );
    expect(run.warnings.map(({ field, column }) => [field, column])).toEqual(expected);
    expect(run.rows('rows')).toHaveLength(2);
  });
});

describe('what a user is told', () => {
  it('calls the year 9999 the future', () => {
    const run = relay(row({ at: MILLIS }), { options: { time: ({ at }) => at } });
    run.sendMessage('in', { data: '{"at":"9999-12-31T00:00:00Z"}', publishTime: '2026-01-01' });
    expect(reasons(run)[0]).toContain('9999-12-31T00:00:00.000Z is in the future');
  });

  it('names an amount that is too large', () => {
    expect(() => toMillionths(1e308)).toThrow('The amount 1e+308 is too large');
  });

  const issues = [{ code: 'invalid_type', path: ['lines', 0, 'price'], message: 'Required' }];
  it.each([
    [
      Object.assign(new Error(JSON.stringify(issues, null, 2)), { issues }),
      'lines.0.price: Required',
    ],
    [new Error('Bad order:\n\n    price is missing'), 'Bad order: price is missing'],
  ])("starts with the field that a parser's error names: %#", (error, start) => {
    const parse = () => {
      throw error;
    };
    const run = relay(parse, { to: row({ n: 'int' }) }).send('in', '{}');
    expect(reasons(run)[0].slice(0, start.length)).toBe(start);
  });

  it('takes an object for a JSON column, unless JSON cannot hold it', () => {
    const { copy } = codecOf(schema(JSON_TEXT));
    expect(copy({ id: 2n ** 60n, at: new Date(0), none: undefined })).toBe(
      '{"id":1152921504606846976,"at":"1970-01-01T00:00:00.000Z"}',
    );
    for (const bad of [{ n: NaN }, new Map([[1, 2]])]) expect(() => copy(bad)).toThrow('JSON');
  });

  it('does not advise adding columns for one of the wrong type', () => {
    const wanted = { kind: 'table', name: 'shop.rows', schema: row({ n: 'int' }) } as const;
    expect(() => tableChanges(wanted, [{ name: 'n', type: 'STRING', mode: 'NULLABLE' }])).toThrow(
      /n is STRING, not INT64\. Millrace never changes a column's type/,
    );
  });
});
