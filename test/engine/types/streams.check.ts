import {
  afterCount,
  afterProcessingTime,
  afterWatermark,
  constant,
  count,
  fixed,
  pipeline,
  query,
  schema,
  table,
  topic,
  value,
  type WindowResult,
} from 'millrace';
import { expectTypeOf } from 'vitest';
import { TransactionRow } from '../../../schemas/transaction-row.js';
import { Transaction } from '../../../schemas/transaction.js';
import { UserHistory } from '../../../schemas/user-history.js';
import { UserState } from '../../../schemas/user-state.js';
import { addPurchase, byUser, clicks, eventOf, purchases, rows, toRow, toState } from './given.js';

export const needsNoAnnotation = pipeline('transactions', (p) => {
  const history = p.sideInput('history', query('SELECT 1', UserHistory), { key: (r) => r.uid });

  p.read(
    'purchases',
    topic('transactions-input', Transaction, {
      id: (t) => t.transaction_id,
      time: (t) => t.transaction_ts,
    }),
  )
    .keyBy((t) => t.uid)
    .process('totals', {
      state: { user: value(UserState, { seed: (uid, side) => toState(side(history).get(uid)) }) },
      onEvent(t, { state, emit }) {
        const user = addPurchase(state.user.get(), t);
        state.user.set(user);
        emit(toRow(t, user));
      },
    })
    .write('rows', table('ods.transactions', TransactionRow));

  const views = clicks
    .keyBy((c) => c.page)
    .window(fixed('1m'), {
      trigger: afterWatermark({ early: afterProcessingTime('10s'), late: afterCount(1) }),
      allowedLateness: '5m',
      mode: 'accumulating',
    })
    .combine('views', count());
  expectTypeOf(eventOf(views)).toEqualTypeOf<WindowResult<number>>();
});

export const sources = pipeline('sources', (p) => {
  expectTypeOf(eventOf(p.read('a', topic('a', Transaction)))).toEqualTypeOf<Transaction>();
  const parsed = topic('b', ({ text }) => ({ size: text.length }), { time: (e) => e.size });
  expectTypeOf(eventOf(p.read('b', parsed))).toEqualTypeOf<{ size: number }>();
  expectTypeOf(p.param.choice('c', ['x', 'y'])).toEqualTypeOf<'x' | 'y'>();

  const list = p.sideInput('list', constant([1, 2]));
  const one = p.sideInput('one', query('', UserState), { single: true, refresh: '5m' });
  purchases.map((_, { side }) => {
    expectTypeOf(side(list)).toEqualTypeOf<readonly number[]>();
    expectTypeOf(side(one)).toEqualTypeOf<UserState>();
  });

  // @ts-expect-error A time is a number.
  topic('c', Transaction, { time: (t) => t.uid });
  // @ts-expect-error A key is a string.
  p.sideInput('d', query('', UserHistory), { key: (r) => r.count });
});

export function statelessSteps() {
  const users = clicks.map((c) => c.user).filter((user) => user !== null);
  expectTypeOf(eventOf(users)).toEqualTypeOf<string>();
  expectTypeOf(eventOf(users.flatMap((user) => [user.length]))).toEqualTypeOf<number>();
  expectTypeOf(eventOf(users.merge(purchases))).toEqualTypeOf<string | Transaction>();
  expectTypeOf(eventOf(users.mapAsync('a', async (u) => u.length))).toEqualTypeOf<number>();
  const lengths = users.mapBatches('b', async (all) => all.map((u) => u.length));
  expectTypeOf(eventOf(lengths)).toEqualTypeOf<number>();
  // @ts-expect-error A batch's call gives a result for each event.
  users.mapBatches('c', async (all) => all.length);
  expectTypeOf(
    eventOf(purchases.dedupe('d', { id: (t) => t.uid, within: '1h' })),
  ).toEqualTypeOf<Transaction>();

  // @ts-expect-error A key is a string.
  purchases.keyBy((t) => t.price);
  // @ts-expect-error State needs a key.
  purchases.process('p', { onEvent() {} });
  // @ts-expect-error A combine needs a window.
  byUser.combine('c', count());
  // @ts-expect-error There is no such unit.
  fixed('1 minute');
}

export function sinks() {
  // Columns that have defaults may be left out.
  purchases.write('a', rows);
  purchases.write('b', topic('out', TransactionRow));

  // @ts-expect-error The table needs columns that a click lacks.
  clicks.write('c', rows);
  // @ts-expect-error The topic does too.
  clicks.write('d', topic('out', Transaction));
  // @ts-expect-error A price is a number.
  purchases.map((t) => ({ ...t, price: '1' })).write('e', rows);
  // @ts-expect-error There is no such column.
  table('a.b', Transaction, { partitionBy: 'day' });
}

export function primaryKeys() {
  const current = table('a.b', Transaction, {
    primaryKey: ['uid', 'item'],
    sequence: (row) => row.transaction_ts,
    deleted(row) {
      expectTypeOf(row).toEqualTypeOf<Transaction>();
      return row.price === 0;
    },
    maxStaleness: '5m',
  });
  purchases.write('current', current);
  // @ts-expect-error A click is no purchase.
  clicks.write('clicks', current);
  // @ts-expect-error There is no such column.
  table('a.b', Transaction, { primaryKey: ['user'] });
  // @ts-expect-error Text has no one order.
  table('a.b', Transaction, { primaryKey: ['uid'], sequence: (row) => row.transaction_id });
  // @ts-expect-error The row has no such field.
  table('a.b', Transaction, { primaryKey: ['uid'], deleted: (row) => row.gone });
  // @ts-expect-error That is no duration.
  table('a.b', Transaction, { primaryKey: ['uid'], maxStaleness: '5 minutes' });
}

export const splitsAndLabels = pipeline('visits', (p) => {
  const Visit = schema({
    type: 'record',
    name: 'Visit',
    fields: [{ name: 'times', type: { type: 'array', items: 'long' } }],
  });
  const visits = topic('visits', Visit, {
    split: (visit) => visit.times.map((ts) => ({ ts })),
    time: (event) => event.ts,
  });
  expectTypeOf(eventOf(p.read('visits', visits))).toEqualTypeOf<{ ts: number }>();
  purchases.write(
    'out',
    topic('out', Transaction, { attributes: (t) => ({ item: t.item }), orderingKey: (t) => t.uid }),
  );
  // @ts-expect-error The id is an event's, and not its message's.
  topic('visits', Visit, { split: (visit) => visit.times, id: (visit) => visit.times[0] });
  // @ts-expect-error An attribute is text.
  topic('out', Transaction, { attributes: (t) => ({ price: t.price }) });
});
