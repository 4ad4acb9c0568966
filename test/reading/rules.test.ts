import { asBranch, branchOf, pipeline, table, topic, value } from 'millrace';
import { testPipeline } from 'millrace/testing';
import { describe, expect, it } from 'vitest';
import { codecOf } from '../../src/avro/codec.js';
import { cellReader, recordReader } from '../../src/avro/columns.js';
import { copyData, dataFromText, dataToText } from '../../src/engine/plain-data.js';
import {
  arrayOf,
  BIGINT,
  DATE,
  decimal,
  JSON_TEXT,
  mapOf,
  MICROS,
  MILLIS,
  record,
  row,
  withDefault,
} from '../avro/definitions.js';
import { values } from '../files/support.js';
import { reasons } from '../engine/support.js';
import { CHECKED, read, relay } from './support.js';

describe('names', () => {
  const Order = row({ total_amount: withDefault('double', 0) });
  const Aliased = row({ total: { field: { type: 'double', aliases: ['grand_sum'] } } });
  const Nested = row({ line_items: arrayOf(record({ unit_price: ['null', 'int'] }, 'Line')) });

  it.each([
    [Order, '{"totalAmount":15}', { total_amount: 15 }],
    [Order, '{"TotalAmount":1,"total_amount":15}', { total_amount: 15 }],
    [Order, '{"Total-Amount (USD)":15}', { total_amount: 15 }],
    [Aliased, '{"grandSum":15}', { total: 15 }],
    [Aliased, '{"TOTAL":1,"grand_sum":15}', { total: 15 }],
    [Nested, '{"LineItems":[{"UnitPrice":15}]}', { line_items: [{ unit_price: 15 }] }],
    [row({ a_b: 'int', aB: ['null', 'int'] }), '{"a_b":15}', { a_b: 15, aB: null }],
    [row({ by_sku: mapOf('int') }), '{"bySku":{"aB":15}}', { by_sku: { aB: 15 } }],
    [
      row({ x: ['null', record({ cost: 'int' }, 'Cost')] }),
      '{"X":{"Cost":15}}',
      { x: { cost: 15 } },
    ],
  ])('match alike in a file and a message: %#', async (type, line, expected) => {
    expect(await read(type, line)).toEqual(expected);
  });

  it('are refused where two fit equally well', async () => {
    expect(await read(Order, '{"totalAmount":1,"TotalAmount":2}')).toContain('it may be any of');
  });

  it("match in a test's event, a query and a binary message, but not in stored state", () => {
    expect(relay(Order).send('in', { totalAmount: 15 }).rows('rows')).toEqual([
      { total_amount: 15 },
    ]);
    const columns = [{ name: 'totalAmount', type: 'FLOAT64', mode: 'NULLABLE' }] as const;
    expect(recordReader(Order, columns)([15])).toEqual({ total_amount: 15 });
    const Writer = row({ totalAmount: 'double' });
    const bytes = codecOf(Writer).encode({ totalAmount: 15 });
    expect(codecOf(Order).fromBinary(bytes, Writer)).toEqual({ total_amount: 15 });
    expect(codecOf(Order).decode(bytes, Writer)).toEqual({ total_amount: 0 });
  });
});

describe('numbers and free-form JSON', () => {
  const ID = '1234567890123456789';
  const FREE = ['null', JSON_TEXT];

  it.each([
    ['string', '701', '701'],
    [['null', 'string'], `-${ID}0123`, `-${ID}0123`],
    [arrayOf('string'), `[1,${ID}]`, ['1', ID]],
    [mapOf(record({ id: BIGINT }, 'Inner')), `{"a":{"id":${ID}}}`, { a: { id: BigInt(ID) } }],
    [['double', 'string'], ID, ID],
    [['string', 'long'], '7', 7],
    [['string', MICROS], '5000', 5],
    [FREE, `{"post_id":${ID}}`, `{"post_id":${ID}}`],
    [JSON_TEXT, `[{"a":[${ID},"${ID}"]}]`, `[{"a":[${ID},"${ID}"]}]`],
    [JSON_TEXT, '{"rate":0.12345678901234567891}', '{"rate":0.12345678901234567891}'],
    [FREE, '{"string":"123"}', '{"string":"123"}'],
    [FREE, '{"string":"x"}', '{"string":"x"}'],
    [FREE, '{"null":null}', '{"null":null}'],
    [arrayOf(FREE), '[{"string":"{}"}]', ['{"string":"{}"}']],
  ])('as %j, %s is kept', async (type, json, x) => {
    expect(await read(row({ x: type }), `{"x":${json}}`)).toEqual({ x });
  });

  it.each([
    ['long', ID, `got ${ID}`],
    ['string', '1.10', 'expected a string'],
    ['string', '6.59914E+12', '6.59914E+12'],
  ])('as %j, %s is refused', async (type, json, reason) => {
    expect(await read(row({ x: type }), `{"x":${json}}`)).toContain(reason);
  });

  it('keeps each digit in a cell of CSV', async () => {
    expect(await values(`n,x\n1,[${ID}]`, row({ n: 'int', x: arrayOf(BIGINT) }))).toEqual([
      { n: 1, x: [BigInt(ID)] },
    ]);
  });

  it('takes no rounded number for an id', () => {
    const run = relay(row({ id: 'double' }), { options: { id: ({ id }) => id } });
    run.send('in', '{"id":900000000000000001}', '{"id":900000000000000002}');
    expect(reasons(run)).toEqual(Array(2).fill(expect.stringContaining('may have been rounded')));
  });

  it("takes off Avro's wrapper on a topic that has a schema", () => {
    const message = { data: '{"x":{"string":"123"}}', attributes: CHECKED };
    expect(
      relay(row({ x: FREE }))
        .sendMessage('in', message)
        .rows('rows'),
    ).toEqual([{ x: '123' }]);
  });

  it('takes it off a record there too, though the record has gained a field', () => {
    const type = row({ x: ['null', record({ data: FREE }, 'Data')] });
    const data = '{"x":{"Data":{"data":{"string":"1"},"added":2}}}';
    const run = relay(type).sendMessage('in', { data, attributes: CHECKED });
    expect(run.rows('rows')).toEqual([{ x: { data: '1' } }]);
  });

  it("keeps the scale of a test's decimal beside an ISO time", () => {
    const run = relay(row({ cents: decimal(9, 2), at: MILLIS }));
    run.send('in', { cents: 150n, at: '1970-01-01T00:00:05Z' });
    expect(run.rows('rows')).toEqual([{ cents: 150n, at: 5000 }]);
  });

  it.each([
    [MILLIS, '1768471200', 'seconds'],
    [MILLIS, '"202601151000"', 'a date'],
    [MICROS, '1768471200000', 'milliseconds'],
    [DATE, '20260115', 'a date'],
    [DATE, '19850412', 'a date'],
    [DATE, '20991231', 'a date'],
    [MICROS, '20260115100000123', 'a date'],
    [MILLIS, '1768471200000000', 'microseconds'],
    [MICROS, '1768471200000000001', 'nanoseconds'],
    [['null', MILLIS], '{"long":1768471200}', 'seconds'],
  ])('as %j, a message with %s is not put in another year', (type, json, likeness) => {
    const run = relay(row({ x: type })).send('in', `{"x":${json}}`, '{"x":5000}');
    expect(reasons(run)).toEqual([expect.stringContaining(`looks like ${likeness}`)]);
    expect(run.rows('rows')).toHaveLength(1);
  });

  it.each(['json', 'binary'])('nor is one in %s from a topic that has a schema', (encoding) => {
    const type = row({ x: arrayOf(MILLIS) });
    const { encode, toAvroJson } = codecOf(type);
    const run = relay(type, { options: { encoding } });
    const birthday = Date.UTC(1970, 0, 20);
    for (const x of [[1768471200], [1768471200000, birthday, 5000]]) {
      const data = encoding === 'json' ? toAvroJson({ x }) : encode({ x });
      const attributes = { googclient_schemaencoding: encoding.toUpperCase() };
      run.sendMessage('in', { data, attributes });
    }
    expect(reasons(run)).toEqual([expect.stringContaining('looks like seconds')]);
    expect(run.rows('rows')).toEqual([{ x: [1768471200000, birthday, 5000] }]);
  });

  it("takes a schema's default time as it is", () => {
    const run = relay(row({ x: withDefault(MILLIS, 2147483647) })).send('in', '{}');
    expect(run.rows('rows')).toEqual([{ x: 2147483647 }]);
  });
});

it('sets aside a message whose quoted whole number a spreadsheet has rounded', () => {
  const run = relay(row({ x: 'long' }));
  run.send('in', '{"x":"6.59914E+12"}', '{"x":"1.234567890123E+12"}');
  expect(reasons(run)).toEqual([expect.stringContaining('has lost digits')]);
  expect(run.rows('rows')).toEqual([{ x: 1234567890123 }]);
});

it.each(['refund_of', 'refundOf'])(
  'a refund with %s stays a refund when its publisher adds a field',
  (key) => {
    const refunded = record({ amount: 'int', refund_of: 'string' }, 'Refunded');
    const type = row({ x: [record({ amount: 'int' }, 'Paid'), refunded] });
    const run = relay(type).send('in', `{"x":{"amount":4,"${key}":"7","added":1}}`);
    expect(run.rows('rows')).toEqual([{ x: { amount: 4, refund_of: '7' } }]);
  },
);

describe('records with the same fields in a union', () => {
  const What = [
    'null',
    record({ amount: 'int' }, 'Paid'),
    record({ amount: 'int' }, 'shop.Refunded'),
  ];
  const Payment = row({ what: What });
  const codec = codecOf(Payment);
  const REFUND = '{"what":{"shop.Refunded":{"amount":5}}}';
  const written = (run) => run.rows('rows').map(codec.toAvroJson);

  it.each([
    ['as it is', (event) => event],
    ['in a copy', ({ what }) => ({ what: { ...what } })],
    ['by its name', () => ({ what: asBranch('Refunded', { amount: 5 }) })],
    ['through data with no schema', (event) => dataFromText(dataToText(copyData(event)))],
    ['through plain JSON', (event) => codec.fromJson(JSON.stringify(codec.toPlain(event)))],
  ])('pass on a refund %s', (_, change) => {
    expect(written(relay(Payment, { change }).send('in', REFUND))).toEqual([REFUND]);
  });

  it('keep their branch in state, across a restart', () => {
    const previous = pipeline('previous', (p) => {
      p.read('in', topic('events', Payment))
        .keyBy(() => 'all')
        .process('last', {
          state: { last: value(Payment) },
          onEvent(event, { state, emit }) {
            if (state.last.get()) emit(state.last.get());
            state.last.set(event);
          },
        })
        .write('rows', table('shop.rows', Payment));
    });
    const paid = '{"what":{"Paid":{"amount":5}}}';
    const run = testPipeline(previous).send('in', REFUND).restart().send('in', paid, REFUND, paid);
    expect(run.rows('rows').map(({ what }) => branchOf(what))).toEqual([
      'Refunded',
      'Paid',
      'Refunded',
    ]);
  });

  it('keep it in an array that another revision wrote', () => {
    const Writer = row({ all: arrayOf(What.toReversed()) });
    const bytes = codecOf(Writer).encode({ all: [{ amount: 1 }, asBranch('Paid', { amount: 2 })] });
    const { all } = codecOf(row({ all: arrayOf(What) })).fromBinary(bytes, Writer);
    expect(all.map(branchOf)).toEqual(['Refunded', 'Paid']);
  });

  it('show it in a table', () => {
    expect(cellReader(Payment)(codec.encode(codec.fromJson(REFUND)))).toEqual([
      '{"$branch":"Refunded","amount":5}',
    ]);
  });

  it('read an amount in quotes as an amount', () => {
    const Exact = row({ what: ['A', 'B'].map((name) => record({ sum: decimal(18, 2) }, name)) });
    expect(codecOf(Exact).fromJson('{"what":{"B":{"sum":"12.50"}}}').what.sum).toBe(1250n);
  });

  it('refuse a name that the union lacks', () => {
    expect(() => codec.encode({ what: asBranch('Refund', { amount: 5 }) })).toThrow(
      'what: the union has no branch "Refund". It has Paid, Refunded.',
    );
  });
});
