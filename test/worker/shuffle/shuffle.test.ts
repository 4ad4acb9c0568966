import { describe, expect, it } from 'vitest';
import sessions from '../../../pipelines/sessions.js';
import storefront from '../../../pipelines/storefront.js';
import transactions from '../../../pipelines/transactions.js';
import { UserEvent } from '../../../schemas/event.js';
import { rangeOf } from '../../../src/engine/hops/placement.js';
import * as m from '../../../src/index.js';
import { planOf } from '../../../src/model/plan.js';
import { partitionSource } from '../../../src/store/layout.js';
import { routesOf } from '../../../src/worker/shuffle/routes.js';
import { serveHistory } from '../../simulator/workloads/totals.js';
import { A_WHILE, MINUTE, purchase, SECOND, view } from '../support.js';
import { deploySplit, times, userIn } from './support.js';
import { byText, readViews, shuffled, Views } from './views.js';

describe('keys', () => {
  it('fall in the same ranges in every release', () => {
    const keys = ['', 'uid_1', 'uid_2', '14048', '😀', '\ud800'];
    expect(keys.map((key) => rangeOf(key, 1000))).toMatchInlineSnapshot(`
      [
        668,
        242,
        279,
        504,
        416,
        340,
      ]
    `);
  });

  it('spread evenly, however alike they are', () => {
    const counts = times(16, () => 0);
    for (let n = 0; n < 16_000; n++) counts[rangeOf(`uid_${n}`, 16)]++;
    expect(Math.min(...counts)).toBeGreaterThan(900);
  });
});

describe('inputs', () => {
  const routeOf = (build) =>
    routesOf(planOf(m.pipeline('p', (p) => build(readViews(p)).process('s', { onEvent() {} }))));

  it('go by the field that is their key, where it is plain that one is', () => {
    expect(routesOf(planOf(storefront)).map(({ field }) => field)).toEqual(['uid', 'uid']);
    expect(routeOf((s) => s.filter(Boolean).keyBy((e) => String(e.page)))).toMatchObject([
      { field: 'page' },
    ]);
    expect(routeOf((s) => s.keyBy((e) => `${e.uid}/${e.page}`))).toEqual([]);
    expect(routeOf((s) => s.keyBy((_, { now }) => String(now)))).toEqual([]);
    expect(routeOf((s) => s.map((e) => e).keyBy((e) => e.uid))).toEqual([]);
  });

  it('count once even where the key is a matter of chance', async () => {
    let calls = 0;
    const job = await deploySplit(
      m.pipeline('chance', (p) =>
        readViews(p)
          .keyBy(() => `shard ${calls++}`)
          .process('pass', {
            onEvent: (event, { emit }) => emit({ page: event.event_id, views: 1 }),
          })
          .write('rows', m.table('site.views', Views)),
      ),
      3,
    );
    job.startWorkers();
    for (let repeat = 0; repeat < 4; repeat++) {
      job.visit(...times(20, (n) => view('u', '10:00', { event_id: `e${n}` })));
      await job.pass(2 * SECOND);
    }
    expect(job.cloud.warehouse.rows('site.views')).toHaveLength(20);
  });

  it('keep their message, and make one hop alone, when they go by key', async () => {
    const job = await deploySplit(transactions, 4);
    job.startWorkers();
    await job.pass(2 * SECOND);
    const sent = times(40, (n) => JSON.stringify(purchase(`u${n}`, 1)));
    job.cloud.pubsub.publish(
      'transactions-input',
      sent.map((text, n) => ({ data: Buffer.from(text), attributes: { n: `${n >> 1}` } })),
    );
    await job.pass(5 * SECOND);

    const rows = job.cloud.warehouse.rows('ods.transactions');
    expect(
      rows.map((row) => [row.data, row.attributes.n, row.subscription_name]).sort(byText),
    ).toEqual(sent.map((text, n) => [text, `${n >> 1}`, 'transactions-input-sub']).sort(byText));
    expect(shuffled(job)).toMatchObject({ events: 0, forwarded: expect.toSatisfy((n) => n > 20) });
  });

  it('as large as Pub/Sub carries are forwarded in pieces', async () => {
    const job = await deploySplit(sessions, 2);
    job.startWorkers();
    const junk = times(8, (n) => `{"cut off ${n}": "${'x'.repeat(n < 6 ? 10 : 9_900_000)}`);
    job.visit(...junk);
    await job.pass(A_WHILE);

    const sizes = times(2, (p) =>
      job.cloud.pubsub.published.get(partitionSource('sessions', p).topic.name)!,
    )
      .flat()
      .map(({ data }) => data.length);
    expect(Math.max(...sizes)).toSatisfy((size) => size > 1_000_000 && size < 1_001_000);
    expect(job.letters().reduce((sum, { payload }) => sum + payload.length, 0)).toBe(
      junk.join('').length,
    );
  });

  it('of an ordered subscription keep their order', async () => {
    const job = await deploySplit(
      m.pipeline('ordered', (p) =>
        p
          .read('events', m.topic('events-input', UserEvent, { ordered: true }))
          .map((event) => event)
          .keyBy((event) => event.uid)
          .process('pass', { onEvent: (e, { emit }) => emit({ page: e.uid, views: e.amount }) })
          .write('rows', m.table('site.views', Views)),
      ),
      3,
      { limits: { heldMessages: 7 } },
    );
    job.cloud.pubsub.order = 'shuffled';
    job.startWorkers();
    job.visit(...times(90, (n) => view(userIn(n % 3, 3), '10:00', { amount: n })));
    await job.pass(A_WHILE);

    const rows = job.cloud.warehouse.rows('site.views');
    for (const p of [0, 1, 2]) {
      const own = rows.filter(({ page }) => page === userIn(p, 3)).map(({ views }) => views);
      expect(own).toEqual(times(30, (n) => 3 * n + p));
    }
  });
});

describe('a partition with no owner', () => {
  it('stops the intake at a bound, says so, and catches up when one comes', async () => {
    const job = await deploySplit(transactions, 2, {
      limits: { shuffleBytes: 50_000, heldMessages: 50 },
    });
    job.startWorkers(1);
    job.buy(...times(2000, (n) => purchase(`u${n % 20}`, 1)));
    await job.pass(MINUTE);
    const stats = job.workers[0].worker.stats()!;
    expect(stats.shuffle!.unconfirmedBytes).toBeLessThan(70_000);
    expect(stats.heldBackBy).toBe('partition 1, which is not taking what is sent to it');
    expect(job.cloud.pubsub.unacknowledged).toBeGreaterThan(500);

    job.startWorkers(1);
    await job.pass(MINUTE);
    expect(job.totals().filter(([count]) => count === 100)).toHaveLength(20);
    expect(job.totals()).toHaveLength(2000);
  });

  it('gets what was sent to it even if Pub/Sub has forgotten that', async () => {
    const job = await deploySplit(transactions, 2);
    job.startWorkers(1);
    job.buy(purchase(userIn(1, 2), 5));
    await job.pass(5 * SECOND);
    await job.stopWorkers();
    for (const backlog of job.cloud.pubsub.backlogs.values()) backlog.waiting.clear();

    job.startWorkers();
    await job.pass(5 * SECOND);
    expect(job.totals()).toEqual([[1, 5]]);
  });
});

it('drops a stray message on a topic between partitions', async () => {
  const job = await deploySplit(transactions, 2);
  const { topic, subscription } = partitionSource('transactions', 1);
  job.cloud.publish(topic.name, 'hello', '', new Uint8Array([255, 255]));
  job.startWorkers();
  job.buy(purchase(userIn(1, 2), 5));
  await job.pass(5 * SECOND);
  const { waiting } = job.cloud.pubsub.backlogs.get(subscription)!;
  expect([job.totals(), ['1', '2', '3'].filter((id) => waiting.has(id))]).toEqual([[[1, 5]], []]);
});

it('makes a dead letter of an event that cannot cross to another partition', async () => {
  class Page {
    constructor(readonly name: string) {}
  }
  const job = await deploySplit(
    m.pipeline('classes', (p) =>
      readViews(p)
        .flatMap(() => times(2, (n) => new Page(userIn(n, 2))))
        .keyBy((page) => page.name)
        .process('pass', { onEvent() {} }),
    ),
    2,
  );
  job.startWorkers();
  job.visit(view('u', '10:00'));
  await job.pass(5 * SECOND);
  expect(job.letters()).toMatchObject([
    { step: 'pass', reason: expect.stringMatching(/another partition.*instance of Page/) },
  ]);
});

describe('a seed or a partitioned side input', () => {
  it('seeds each key in its own partition', async () => {
    const job = await deploySplit(transactions, 3);
    serveHistory(
      job.cloud,
      times(3, (p) => purchase(userIn(p, 3), 10 * (p + 1))),
    );
    job.startWorkers();
    job.buy(...times(3, (p) => purchase(userIn(p, 3), 1)));
    await job.pass(5 * SECOND);
    expect(job.totals().sort(byText)).toEqual([
      [2, 11],
      [2, 21],
      [2, 31],
    ]);
  });

  it("refuses another partition's key, which it has not kept", async () => {
    const job = await deploySplit(
      m.pipeline('friends', (p) => {
        const all = m.constant(times(2, (n) => userIn(n, 2)));
        const users = p.sideInput('users', all, { key: (uid) => uid, partitioned: true });
        readViews(p)
          .keyBy((event) => event.uid)
          .process('look', {
            onEvent: (e, { side, emit }) => emit({ page: side(users).get(e.page), views: 1 }),
          })
          .write('rows', m.table('site.views', Views));
      }),
      2,
    );
    job.startWorkers();
    job.visit(...times(2, (n) => view(userIn(0, 2), '10:00', { page: userIn(n, 2) })));
    await job.pass(5 * SECOND);
    expect(job.cloud.warehouse.rows('site.views')).toEqual([{ page: userIn(0, 2), views: 1 }]);
    expect(job.letters()).toMatchObject([
      { reason: expect.stringContaining('"users" is partitioned') },
    ]);
  });
});

it('keeps up with one busy key whose events wait for calls', async () => {
  const build = (clock) =>
    m.pipeline('calls', (p) =>
      readViews(p)
        .keyBy((event) => event.uid)
        .process('pass', { onEvent: (event, { emit }) => emit({ page: event.uid, views: 1 }) })
        .mapAsync('call', (row) => clock.sleep(200).then(() => row), { concurrency: 100 })
        .write('rows', m.table('site.views', Views)),
    );
  const clock = { sleep: (ms) => job.cloud.world.sleep(ms) };
  const job = await deploySplit(build(clock), 2);
  job.startWorkers();
  for (let n = 0; n < 1000; n++) {
    job.visit({ uid: 'busy', event_ts: job.cloud.world.now });
    await job.pass(20);
  }
  await job.pass(2 * SECOND);
  expect(job.cloud.warehouse.rows('site.views')).toHaveLength(1000);
});

it("sends an input's payload once, however many events it leads to", async () => {
  const job = await deploySplit(
    m.pipeline('items', (p) =>
      readViews(p)
        .flatMap(() => times(200, String))
        .keyBy((item) => item)
        .process('pass', {
          onEvent: (page, { emit, message }) => emit({ page, views: message!.text.length }),
        })
        .write('rows', m.table('site.views', Views)),
    ),
    2,
  );
  job.startWorkers();
  const event = view('u', '10:00', { page: 'x'.repeat(30_000) });
  job.visit(event);
  await job.pass(5 * SECOND);
  const lengths = job.cloud.warehouse.rows('site.views').map(({ views }) => views);
  expect(lengths).toEqual(times(200, () => JSON.stringify(event).length));
  for (const { worker } of job.workers)
    expect(worker.stats()!.shuffle!.bytes).toBeLessThan(100_000);
});

it('refuses a build that lacks the field by which inputs go', async () => {
  const job = await deploySplit(sessions, 2);
  const renamed = m.pipeline('sessions', (p) => p.read('events', m.topic('events-input', Views)));
  await expect(job.cloud.finish(job.start(renamed))).rejects.toThrow('by the field "uid"');
});
