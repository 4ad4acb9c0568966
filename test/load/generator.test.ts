import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pipeline, schema, table, topic } from 'millrace';
import { describe, expect, it } from 'vitest';
import sessions from '../../pipelines/sessions.js';
import storefront from '../../pipelines/storefront.js';
import transactions from '../../pipelines/transactions.js';
import { codecOf } from '../../src/avro/codec.js';
import { typeOf } from '../../src/avro/schema.js';
import { ValueFaker } from '../../src/load/fake-value.js';
import { dataOf } from '../../src/load/generator.js';
import { Random } from '../../src/load/random.js';
import { schedule } from '../../src/load/schedule.js';
import { readConfig, shapeOf } from '../../src/load/shape.js';
import { planOf } from '../../src/model/plan.js';
import { check, definitionAndValue } from '../avro/arbitraries.js';
import { generatorFor, scratchFolder, START, take } from './support.js';

const UUID = /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/;

const recordsOf = async (count, ...args: Parameters<typeof generatorFor>) =>
  take(await generatorFor(...args), count).map(({ record }) => record);

describe('the shape', () => {
  const config = { messagesPerWorker: 10_000, sleep: 50, workers: 20, userNumber: 2000 };

  it.each([
    [{}, undefined, { rate: 400, messages: 4000, users: 2000 }],
    [{}, config, { rate: 400, messages: 200_000, users: 2000 }],
    [{ durationMs: 2000, users: 5 }, config, { rate: 400, messages: 800, users: 5 }],
    [{ messages: 10, durationMs: 2000 }, undefined, { messages: 10 }],
    [{}, { ...config, sleep: 0 }, { rate: Infinity, messages: 200_000 }],
  ])('of the flags %j and the config %j', (flags, given, expected) => {
    expect(shapeOf({ seed: 1, ...flags }, given)).toMatchObject(expected);
  });

  it.each([
    ['{"workers": 0}', '0 for "workers"'],
    ['{"sleep": "50"}', '"50" for "sleep"'],
    ['{"users": 5}', 'unknown setting "users"'],
    ['[]', 'no JSON object'],
    ['{', 'cannot be read as JSON'],
  ])('refuses the config %s', async (text, problem) => {
    const path = join(scratchFolder(), 'load.json');
    writeFileSync(path, text);
    await expect(readConfig(path)).rejects.toThrow(problem);
  });

  it('refuses shares that add up to more than all', () => {
    expect(() => shapeOf({ seed: 1, late: 0.6, duplicates: 0.5 })).toThrow('more than 100%');
  });
});

it('gives a slow consumer the times that were due, and not the times at which it asked', async () => {
  const times: number[] = [];
  const shape = { rate: 200, messages: 20, durationMs: Infinity };
  for await (const batch of schedule(shape, new AbortController().signal)) {
    expect(batch.at(-1)).toBeLessThanOrEqual(Date.now());
    times.push(...batch);
    await sleep(60);
  }
  const expected = Array.from({ length: 20 }, (_, index) => Math.floor(index / 2) * 10);
  expect(times.map((time) => time - times[0])).toEqual(expected);
});

describe('the bundled pipelines', () => {
  it('get snacks, bought by each of the users', async () => {
    const purchases = await recordsOf(300, planOf(transactions), { users: 3 });
    for (const [index, { item, price, transaction_id, transaction_ts }] of purchases.entries()) {
      expect([item, price >= 1 && price <= 20]).toEqual(['snack', true]);
      expect(transaction_id).toMatch(UUID);
      expect(transaction_ts).toBe(START + index);
    }
    expect(new Set(purchases.map(({ uid }) => uid))).toEqual(new Set(['uid_1', 'uid_2', 'uid_3']));
  });

  it('get the same traffic for a seed, but under new ids in a later run', async () => {
    const run = (seed, start) => recordsOf(100, planOf(transactions), { seed }, { start });
    const [first, later, other] = [await run(1, 1), await run(1, 2), await run(2, 1)];
    const bought = (records) => records.map(({ uid, price }) => [uid, price]);
    expect(bought(later)).toEqual(bought(first));
    expect(bought(other)).not.toEqual(bought(first));
    expect(new Set([...first, ...later].map((record) => record.transaction_id)).size).toBe(200);
  });

  it.each([
    [0, 0.01],
    [1, Math.log(2) / Math.log(101)],
    [2, 0.505],
  ])('with a skew of %d, give the first user a share of %d', async (skew, share) => {
    const purchases = await recordsOf(4000, planOf(transactions), { users: 100, skew });
    expect(purchases.filter(({ uid }) => uid === 'uid_1').length / 4000).toBeCloseTo(share, 1);
  });

  it('get purchases on their own topic where there is one, and else as events', async () => {
    const bought = async (definition) =>
      new Set(
        take(await generatorFor(planOf(definition)), 2000)
          .filter(({ record }) => record.price ?? record.amount)
          .map(({ channel }) => channel.read.source.topic.name),
      );
    expect(await bought(storefront)).toEqual(new Set(['transactions-input']));
    expect(await bought(sessions)).toEqual(new Set(['events-input']));
  });

  it('get their shares of duplicate, late and malformed messages', async () => {
    const shares = { duplicates: 0.3, late: 0.2, malformed: 0.1 };
    const messages = take(await generatorFor(planOf(transactions), shares), 4000);
    const [duplicate, late, malformed] = ['duplicate', 'late', 'malformed'].map((kind) =>
      messages.filter((message) => message.kind === kind),
    );
    expect([duplicate, late, malformed].map(({ length }) => Math.round(length / 400))).toEqual([
      3, 2, 1,
    ]);

    const sound = new Set(
      messages.filter(({ kind }) => kind === 'valid').map((m) => `${dataOf(m).toString()}`),
    );
    expect(duplicate.every((message) => sound.has(dataOf(message).toString()))).toBe(true);
    expect(late.every(({ record }) => record.transaction_ts < START - 3_500_000)).toBe(true);
    for (const message of malformed) expect(() => JSON.parse(dataOf(message).toString())).toThrow();
  });
});

describe("a user's own schema", () => {
  const fits = (made) => {
    const codec = codecOf(made);
    const value = new ValueFaker(new Random(made.fingerprint)).make(typeOf(made), START);
    expect(() => codec.decode(codec.encode(value))).not.toThrow();
    expect(() => codec.fromAvroJson(codec.toAvroJson(value))).not.toThrow();
    expect(() => codec.fromJson(JSON.stringify(codec.toPlain(value)))).not.toThrow();
  };

  it('gets values that fit it, whatever it is', () => {
    check(definitionAndValue, ([definition]) => fits(schema(definition)));
  });

  it('gets values that end, where it is recursive', () => {
    const fields = ['left', 'middle', 'right'].map((name) => ({ name, type: ['null', 'Tree'] }));
    fits(schema({ type: 'record', name: 'Tree', fields }));
  });

  const Order = schema({
    type: 'record',
    name: 'Order',
    fields: [
      { name: 'note', type: 'string' },
      { name: 'shop', type: 'int' },
      { name: 'email', type: 'string' },
      {
        name: 'head',
        type: {
          type: 'record',
          name: 'Head',
          fields: [
            { name: 'ref', type: ['null', 'string'] },
            { name: 'at', type: 'long' },
          ],
        },
      },
    ],
  });
  const orders = (format, options = {}) =>
    planOf(
      pipeline('orders', (p) => {
        p.read('orders', topic('orders', format, options))
          .filter(() => true)
          .keyBy((order) => `shop ${order.shop}`)
          .process('pass', { state: {}, onEvent: (order, { emit }) => emit(order) })
          .write('rows', table('shop.orders', Order));
      }),
    );

  it("gets its id, time and key in the fields that the pipeline's functions read", async () => {
    const plan = orders(Order, { id: ({ head }) => head.ref, time: ({ head }) => head.at * 1000 });
    const records = await recordsOf(200, plan, { users: 2 });
    expect(new Set(records.map(({ head }) => head.ref)).size).toBe(200);
    expect(new Set(records.map(({ head }) => head.at))).toEqual(new Set([START / 1000]));
    expect(new Set(records.map(({ shop }) => shop))).toEqual(new Set([1, 2]));
    expect(records[0].email).toMatch(/@example\./);
  });

  it('is refused what it could not tell from sound traffic', async () => {
    await expect(generatorFor(orders(Order), { duplicates: 0.1 })).rejects.toThrow('no id');
    await expect(generatorFor(orders(Order), { late: 0.1 })).rejects.toThrow('no time');
    await expect(generatorFor(orders(() => ({})))).rejects.toThrow('parser and no schema');
  });
});
