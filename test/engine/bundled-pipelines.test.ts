import { testPipeline, type PipelineTest } from 'millrace/testing';
import { describe, expect, it } from 'vitest';
import sessions from '../../pipelines/sessions.js';
import storefront from '../../pipelines/storefront.js';
import transactions from '../../pipelines/transactions.js';
import { planOf } from '../../src/model/plan.js';
import { at, MINUTE, SILENT } from './support.js';

let serial = 0;
const purchase = (price: unknown, time: unknown = at('10:00'), uid = 'u1') => ({
  uid,
  item: 'snack',
  price,
  transaction_id: `t${++serial}`,
  transaction_ts: time,
});
const view = (clock: string, page: unknown = null) => ({ uid: 'u1', page, event_ts: at(clock) });
const totals = (run: PipelineTest) =>
  run.rows('rows').map((row) => [row.user_count, row.user_total]);
const kinds = (run: PipelineTest) => run.deadLetters().map(({ kind }) => kind);

function permutations<T>(items: T[]): T[][] {
  if (items.length < 2) return [items];
  return items.flatMap((item, i) =>
    permutations(items.toSpliced(i, 1)).map((rest) => [item, ...rest]),
  );
}

describe('transactions', () => {
  it('writes the purchase, its message and the totals just after it', () => {
    const event = purchase(10);
    const run = testPipeline(transactions, { now: at('10:02') });
    const message = { data: event, id: 'm1', publishTime: at('10:01'), attributes: { till: '3' } };

    expect(run.sendMessage('purchases', message).rows('rows')).toEqual([
      {
        ...event,
        subscription_name: 'transactions-input-sub',
        message_id: 'm1',
        publish_time: at('10:01'),
        data: JSON.stringify(event),
        attributes: { till: '3' },
        processed_at: at('10:02'),
        user_count: 1,
        user_total: 10,
      },
    ]);
  });

  it('seeds a user once, and never counts its own rows again', () => {
    const lines: string[] = [];
    const log = { ...SILENT, debug: (line: string) => void lines.push(line) };
    const history = [{ uid: 'u1', count: 2, total: 30 }];
    const run = testPipeline(transactions, { sideInputs: { history }, log });
    run.send('purchases', purchase(5), purchase(2, at('10:00'), 'u2'));
    run.setSideInput('history', [
      { uid: 'u1', count: 3, total: 35 },
      { uid: 'u2', count: 1, total: 2 },
    ]);
    run.restart().send('purchases', purchase(1), purchase(2, at('10:00'), 'u2'));

    expect(totals(run)).toEqual([
      [3, 35],
      [1, 2],
      [4, 36],
      [2, 4],
    ]);
    expect(lines.filter((line) => line === 'Seeded a cell')).toHaveLength(1);
    expect(run.state('totals', 'u1')).toEqual({
      state: { user: { count: 4, total: 36 } },
      seeded: ['user'],
    });
  });

  it('keeps totals exact (case 13)', () => {
    const run = testPipeline(transactions);
    run.send('purchases', ...[0.1, 0.2, -0.3, 2.01].map((price) => purchase(price)));
    expect(totals(run)).toEqual([
      [1, 0.1],
      [2, 0.3],
      [3, 0],
      [4, 2.01],
    ]);

    run.send(
      'purchases',
      ...Array.from({ length: 10_000 }, () => purchase(0.01, at('10:00'), 'u2')),
    );
    expect(totals(run).at(-1)).toEqual([10_000, 100]);
  });

  it('says when a time looks like seconds or microseconds (case 7)', () => {
    const times = [1768471200, 1768471200000000, 1768471200000];
    const run = testPipeline(transactions);
    run.send('purchases', ...times.map((time) => JSON.stringify(purchase(1, time))));

    expect(run.deadLetters()).toMatchObject([
      { kind: 'invalid', reason: expect.stringContaining('looks like seconds') },
      { kind: 'invalid', reason: expect.stringContaining('looks like microseconds') },
    ]);
    expect(run.rows('rows')).toMatchObject([{ transaction_ts: at('10:00') }]);
  });

  it('sets aside a price that would overflow the total, and goes on', () => {
    const run = testPipeline(transactions);
    run.send('purchases', purchase(10), purchase(1e15), purchase(1e308), purchase(5));

    expect(totals(run)).toEqual([
      [1, 10],
      [2, 15],
    ]);
    expect(kinds(run)).toEqual(['error', 'error']);
  });

  it('counts a repeated id once, and takes an empty id for none', () => {
    const [first, blank] = [purchase(1), { ...purchase(2), transaction_id: '' }];
    const run = testPipeline(transactions).send('purchases', first, first, blank, blank);

    expect(totals(run)).toEqual([
      [1, 1],
      [2, 3],
      [3, 5],
    ]);
    expect(run.duplicates).toBe(1);
  });

  it('counts in time order when asked, and keeps each message while it waits', () => {
    const run = testPipeline(transactions, { params: { order: 'eventTime' } });
    const second = purchase(5, at('10:02'));
    run.sendMessage('purchases', { data: second, id: 'm2', attributes: { a: 'b' } });
    run.send('purchases', purchase(10, at('10:01')));
    expect(run.rows('rows')).toEqual([]);

    run
      .restart()
      .advanceWatermark(at('10:05'))
      .send('purchases', purchase(1, at('09:00')));
    expect(totals(run)).toEqual([
      [1, 10],
      [2, 15],
      [3, 16],
    ]);
    expect(run.rows('rows')[1]).toMatchObject({
      message_id: 'm2',
      publish_time: at('10:02'),
      attributes: { a: 'b' },
      data: JSON.stringify(second),
    });
  });

  it('can go through a topic that a subscription copies to the table', () => {
    const params = { sink: 'topic' };
    expect(planOf(transactions, params).sinks).toMatchObject([
      {
        to: { kind: 'topic', name: 'transactions-output' },
        copyTo: { subscription: 'transactions-output-sub', table: { name: 'ods.transactions' } },
      },
    ]);
    const run = testPipeline(transactions, { params }).send('purchases', purchase(3));
    expect(run.rows('published')).toMatchObject([{ user_count: 1, user_total: 3 }]);
  });

  it('refuses a table name that could change its SQL', () => {
    expect(() => planOf(transactions, { transactionsTable: 'a.b` --' })).toThrow(/dataset\.table/);
  });
});

describe('sessions', () => {
  it('closes a session after the gap, across a restart, and then forgets the user', () => {
    const run = testPipeline(sessions).send('events', view('10:00'), view('10:05')).restart();
    expect(run.advanceWatermark(at('10:34:59.999')).rows('summaries')).toEqual([]);

    expect(run.advanceWatermark(at('10:35')).rows('summaries')).toMatchObject([
      {
        session_start: at('10:00'),
        session_end: at('10:05'),
        duration_ms: 300_000,
        event_count: 2,
      },
    ]);
    expect(run.keys('sessions')).toEqual(['u1']);
    expect(run.advanceWatermark(at('11:05')).keys('sessions')).toEqual([]);
  });

  it.each(permutations([view('10:00', '/a'), view('10:50', '/c'), view('10:25', '/b')]))(
    'joins two sessions by an event between them (case 4, order %#)',
    (...events) => {
      const run = testPipeline(sessions)
        .send('events', ...events)
        .endInput();

      expect(run.rows('summaries')).toMatchObject([
        {
          session_start: at('10:00'),
          duration_ms: 50 * MINUTE,
          event_count: 3,
          unique_pages: 3,
          entry_page: '/a',
          exit_page: '/c',
          type_counts: { page_view: 3 },
        },
      ]);
      expect(run.keys('sessions')).toEqual([]);
    },
  );

  it.each([true, false])(
    'starts afresh exactly one gap later (case 5, watermark between: %s)',
    (move) => {
      const run = testPipeline(sessions).send('events', view('10:00'));
      if (move) run.advanceWatermark(at('10:30'));
      const rows = run.send('events', view('10:30')).endInput().rows('summaries');

      expect(rows).toMatchObject([1, 2].map(() => ({ event_count: 1, duration_ms: 0 })));
      expect(rows[0]?.session_id).not.toBe(rows[1]?.session_id);
    },
  );

  it('goes on a millisecond short of the gap (case 5)', () => {
    const run = testPipeline(sessions).send('events', view('10:00'), view('10:29:59.999'));
    expect(run.endInput().rows('summaries')).toMatchObject([
      { event_count: 2, duration_ms: 1_799_999 },
    ]);
  });

  it('refuses a time more than an hour after the publish time (case 6)', () => {
    const run = testPipeline(sessions);
    const publish = (data: unknown) =>
      run.sendMessage('events', { data, publishTime: at('10:00') });
    publish({ uid: 'u1', event_ts: at('10:00') + 24 * 60 * MINUTE });
    publish(view('11:00:00.001'));
    publish({ ...view('11:00'), uid: 'u2' });
    run.send('events', view('10:01'), view('10:02')).endInput();

    expect(kinds(run)).toEqual(['invalid', 'invalid']);
    expect(run.rows('summaries')).toMatchObject([{ uid: 'u1', event_count: 2 }, { uid: 'u2' }]);
  });

  it('takes both spellings of a union (case 17)', () => {
    const run = testPipeline(sessions);
    run.send('events', view('10:00', '/a'), view('10:01', { string: '/a' })).endInput();

    expect(run.deadLetters()).toEqual([]);
    expect(run.rows('summaries')).toMatchObject([
      { event_count: 2, unique_pages: 1, entry_page: '/a', exit_page: '/a' },
    ]);
  });

  it('gives one summary whatever the order of events at one instant', () => {
    const events = [
      view('10:00', '/b'),
      view('10:00', '/a'),
      { ...view('10:00'), type: 'purchase', amount: 0.1 },
      { ...view('10:00'), type: '__proto__', amount: 9 },
    ];
    for (const order of permutations(events)) {
      const run = testPipeline(sessions).send('events', ...order, { ...events[2], amount: 0.2 });
      const [row] = run.endInput().rows<{ type_counts: object }>('summaries');

      expect(row).toMatchObject({
        entry_page: '/a',
        exit_page: '/b',
        converted: true,
        revenue: 0.3,
      });
      expect(Object.entries(row?.type_counts ?? {})).toEqual([
        ['__proto__', 1],
        ['page_view', 2],
        ['purchase', 2],
      ]);
    }
  });

  it('keeps its open sessions when the gap is changed', () => {
    const run = testPipeline(sessions).send('events', view('10:00'));
    run.restart({ params: { gap: '60m' } }).send('events', view('10:20'), view('11:10'));
    expect(run.endInput().rows('summaries')).toMatchObject([{ event_count: 3 }]);
  });
});

describe('storefront', () => {
  it('counts a purchase in its session', () => {
    const run = testPipeline(storefront).send('events', view('10:00', '/a'));
    run.send('purchases', purchase(7.5, at('10:10'))).endInput();

    expect(totals(run)).toEqual([[1, 7.5]]);
    expect(run.rows('summaries')).toMatchObject([
      { event_count: 2, converted: true, revenue: 7.5, exit_page: '/a', session_end: at('10:10') },
    ]);
  });

  it('keeps late purchases out of sessions, and in the totals (case 3)', () => {
    const late = [purchase(5, at('09:00')), purchase(7, at('10:20'))];
    const run = testPipeline(storefront)
      .send('events', view('10:00'))
      .advanceWatermark(at('10:31'));
    run
      .restart()
      .send('purchases', ...late)
      .endInput();

    expect(run.deadLetters()).toMatchObject(
      late.map((event) => ({
        kind: 'late',
        step: 'sessions',
        source: 'purchases',
        payload: JSON.stringify(event),
      })),
    );
    expect(run.rows('summaries')).toMatchObject([{ event_count: 1 }]);
    expect(totals(run)).toEqual([
      [1, 5],
      [2, 12],
    ]);
  });
});
