import { describe, expect, it } from 'vitest';
import sessions from '../../pipelines/sessions.js';
import storefront from '../../pipelines/storefront.js';
import transactions from '../../pipelines/transactions.js';
import { UserEvent } from '../../schemas/event.js';
import * as m from '../../src/index.js';
import { deploySplit } from './shuffle/support.js';
import { A_WHILE, at, deploy, MINUTE, purchase, SECOND, view } from './support.js';

const session = (start: string, end: string, event_count: number, rest = {}) => ({
  session_start: at(start),
  session_end: at(end),
  duration_ms: at(end) - at(start),
  event_count,
  ...rest,
});

describe('the last session closes with no further input', () => {
  it.each([
    ['by itself', sessions, false],
    ['after a restart', sessions, true],
    ['beside a topic that has never had a message', storefront, false],
  ])('%s', async (_, pipeline, restarts) => {
    const job = await deploy(pipeline);
    const first = job.start();
    job.visit(view('u1', '10:00'));
    await job.until('10:05');
    job.visit(view('u1', '10:05'));
    await job.until('10:20');
    if (restarts) {
      first.machine.kill();
      job.start();
    }
    await job.until('10:34:59.999');
    expect(job.sessions()).toEqual([]);

    await job.until('10:36');
    expect(job.sessions()).toMatchObject([session('10:00', '10:05', 2)]);
  });

  it('after a worker that was stopped while it subscribed', async () => {
    const job = await deploySplit(sessions, 2);
    job.startWorkers();
    job.visit(view('u1', '10:00'));
    await job.until('10:01');

    // A worker first subscribes before it owns anything, and again after a rescale.
    job.cloud.fateOf = ({ method }) => (method === 'subscribe' ? 'refused' : 'fine');
    await job.rescaleTo(1);
    await job.pass(5 * SECOND);
    await job.stopWorkers();
    job.cloud.fateOf = () => 'fine';
    job.start();

    await job.until('10:31');
    expect(job.sessions()).toMatchObject([session('10:00', '10:00', 1)]);
  });
});

describe('time in which the worker was not listening is not quiet', () => {
  it.each(['cut off', 'frozen', 'stopped', 'without its store'])(
    'a backlog joins its session after the worker was %s',
    async (stall) => {
      const job = await deploy(sessions, { limits: { heldMessages: 3 } });
      const { cloud } = job;
      cloud.pubsub.order = 'newest first';
      const running = job.start();
      job.visit(view('u1', '10:00'));
      await job.until('10:01');

      const down = { 'cut off': 'pubsub', 'without its store': 'store' }[stall];
      cloud.fateOf = ({ service }) => (service === down ? 'lost' : 'fine');
      if (stall === 'frozen') running.machine.freeze(at('13:00') - cloud.world.now);
      if (stall === 'stopped') await cloud.stop(running);
      for (const time of ['10:10', '10:20', '10:30', '10:40', '10:50', '11:00']) {
        await job.until(time);
        job.visit(view('u1', time));
      }
      await job.until('13:00');
      cloud.fateOf = () => 'fine';
      if (stall === 'stopped') job.start();
      await job.until('13:32');

      expect(job.sessions()).toMatchObject([session('10:00', '11:00', 7)]);
      expect(job.letters()).toEqual([]);
    },
  );

  it('waits after a start for a backlog that does not come with the first answer', async () => {
    const job = await deploy(sessions);
    const { cloud } = job;
    const first = job.start();
    job.visit(view('u1', '10:00'));
    await job.until('10:01');
    await cloud.stop(first);
    await job.until('10:20');
    cloud.pubsub.withholdsMs = 40 * MINUTE + 8 * SECOND;
    job.visit(view('u1', '10:20'));
    await job.until('11:00');
    job.start();
    await job.until('11:32');

    expect(job.sessions()).toMatchObject([session('10:00', '10:20', 2)]);
    expect(job.letters()).toEqual([]);
  });

  it('notices a stream that has gone dead with no error, says so, and reconnects', async () => {
    const job = await deploy(sessions);
    job.start();
    job.visit(view('u1', '10:00'));
    await job.until('10:05');
    job.cloud.pubsub.deadSince = job.cloud.world.now;
    await job.until('10:20');
    job.visit(view('u1', '10:20'));
    await job.until('10:21');
    job.visit(view('u2', '10:21'));
    await job.pass(200);
    expect(job.cloud.pubsub.unacknowledged).toBe(0);
    await job.until('10:50:30');

    expect(job.warnings()).toEqual([expect.stringMatching(/broken.*Reconnecting/)]);
    expect(job.sessions()).toMatchObject([session('10:00', '10:20', 2)]);
    expect(job.letters()).toEqual([]);
  });

  it('lets go of its messages once it may have been replaced, so that the next owner sees them', async () => {
    const job = await deploy(sessions, {}, { gap: '20s' });
    const first = job.start();
    await job.pass(A_WHILE);
    job.start();
    job.cloud.fateOf = ({ machine, service }) =>
      machine === first.machine && service === 'store' ? 'lost' : 'fine';
    job.visit(view('u1', '10:00:30'));
    await job.until('10:01');
    job.visit(view('u2', '10:01'));
    await job.until('10:03');

    expect(job.sessions().map(({ uid }) => uid)).toEqual(['u1', 'u2']);
    expect(job.letters()).toEqual([]);
  });
});

describe('the watermark moves under steady traffic', () => {
  it.each([300, 7000])('though more always arrives during a call that takes %i ms', async (ms) => {
    const job = await deploy(
      m.pipeline('calling', (p) =>
        p
          .read('events', m.topic('events-input', UserEvent, { time: (event) => event.event_ts }))
          .mapAsync('call', (event) => job.cloud.world.sleep(ms).then(() => event), {
            concurrency: 1000,
            timeout: '1m',
          })
          .write('rows', m.table('test.events', UserEvent)),
      ),
    );
    const { world } = job.cloud;
    const { worker } = job.start();
    while (world.now < at('10:01:30')) {
      job.visit({ uid: 'u1', event_ts: world.now });
      await job.pass(100);
    }
    expect(worker.stats()!.watermark).toBeGreaterThan(at('10:01'));
  });
});

describe('a worker that cannot keep up', () => {
  it('makes nothing late, though Pub/Sub gives it the newest messages first', async () => {
    const job = await deploy(sessions, { limits: { heldMessages: 1 } }, { gap: '1s' });
    const { world, pubsub } = job.cloud;
    pubsub.order = 'newest first';
    job.start();
    await job.pass(A_WHILE);
    for (let user = 0; user < 500; user++) {
      job.visit({ uid: `u${user}`, event_ts: world.now });
      await job.pass(40);
    }
    await job.pass(2 * MINUTE);

    expect([job.sessions().length, job.letters().length]).toEqual([500, 0]);
  });
});

describe('late events', () => {
  it('are dead letters of the windowed step alone', async () => {
    const job = await deploy(storefront);
    job.start();
    job.visit(view('u1', '10:00'));
    await job.until('10:31');
    const late = [purchase('u1', 5, '09:00'), purchase('u1', 7, '10:20')];
    job.buy(...late);
    await job.until('11:10');

    expect(
      job.letters().map(({ step, kind, payload }) => [step, kind, JSON.parse(payload)]),
    ).toEqual(late.map((payload) => ['sessions', 'late', payload]));
    expect(job.sessions()).toMatchObject([{ event_count: 1 }]);
    expect(job.totals()).toEqual([
      [1, 5],
      [2, 12],
    ]);
  });

  it('do not hold the watermark back', async () => {
    const job = await deploy(sessions, {}, { gap: '1m' });
    job.start();
    job.visit(view('u1', '10:00'));
    await job.pass(A_WHILE);
    for (let seconds = 0; seconds < 40; seconds++) {
      job.visit(view('u2', '08:00'));
      await job.pass(SECOND);
    }
    expect(job.sessions()).toMatchObject([{ uid: 'u1' }]);
  });

  it('are judged row by row in a file with a bound on its disorder, and never without one', async () => {
    const rows = [view('u1', '10:00'), view('u2', '11:00'), view('u1', '10:10')];
    expect(await (await deploy(sessions)).runFile(rows)).toMatchObject({ rows: 2, deadLetters: 0 });

    const bounded = await deploy(sessions);
    await bounded.runFile(rows, { maxDelayMs: MINUTE });
    expect(bounded.letters()).toMatchObject([{ kind: 'late', line: 3 }]);
  });
});

describe('sessions', () => {
  const views = {
    a: view('u1', '10:00', { page: '/a' }),
    b: view('u1', '10:25', { page: '/b' }),
    c: view('u1', '10:50', { page: '/c' }),
  };

  it.each(['abc', 'acb', 'bac', 'bca', 'cab', 'cba'])(
    'are joined by events in the order %s',
    async (order) => {
      const job = await deploy(sessions);
      await job.runFile(order.split('').map((name) => views[name]));
      expect(job.sessions()).toMatchObject([
        session('10:00', '10:50', 3, { unique_pages: 3, entry_page: '/a', exit_page: '/c' }),
      ]);
    },
  );

  it.each([undefined, 0])('end exactly at the gap, with a delay of %s', async (maxDelayMs) => {
    const apart = await deploy(sessions);
    await apart.runFile([view('u1', '10:00'), view('u2', '10:30'), view('u1', '10:30')], {
      maxDelayMs,
    });
    const own = apart.sessions().filter(({ uid }) => uid === 'u1');
    expect(own).toMatchObject([session('10:00', '10:00', 1), session('10:30', '10:30', 1)]);
    expect(own[0].session_id).not.toBe(own[1].session_id);

    const joined = await deploy(sessions);
    await joined.runFile([view('u1', '10:00'), view('u1', '10:29:59.999')], { maxDelayMs });
    expect(joined.sessions()).toMatchObject([{ event_count: 2, duration_ms: 1_799_999 }]);
  });

  it('stay open from one file to the next, and leave no state behind in the end', async () => {
    const job = await deploy(sessions);
    await job.runFile([view('u1', '10:00')], { keepOpen: true });
    expect(job.sessions()).toEqual([]);
    await job.runFile([view('u1', '10:10')]);
    expect(job.sessions()).toMatchObject([session('10:00', '10:10', 2)]);
    expect(job.cloud.store.documents('pages').size).toBe(0);
  });

  it('that a live stream has opened are not closed by a file', async () => {
    const job = await deploy(sessions);
    const live = job.start();
    await job.pass(SECOND);
    await job.cloud.stop(live);
    await expect(job.runFile([view('u1', '10:00')])).rejects.toThrow('--keep-open');
  });
});

describe('a wrong timestamp', () => {
  it('from the future is invalid, and makes nothing else late', async () => {
    const job = await deploy(sessions);
    job.start();
    job.visit(
      { uid: 'u1', event_ts: at('10:00') + 24 * 60 * MINUTE },
      view('u2', '11:00:00.001'),
      view('u3', '11:00'),
    );
    for (const time of ['10:01', '10:02']) {
      await job.until(time);
      job.visit(view('u1', time));
    }
    await job.until('10:33');

    expect(job.letters().map(({ kind }) => kind)).toEqual(['invalid', 'invalid']);
    expect(job.sessions()).toMatchObject([session('10:01', '10:02', 2, { uid: 'u1' })]);
  });

  it.each(['a file', 'a topic'])(
    'in seconds or microseconds is named as such, from %s',
    async (from) => {
      const job = await deploy(transactions);
      const stamps = [1768471200, 1768471200000000, 1768471200000];
      const rows = stamps.map((transaction_ts) => ({ ...purchase('u1', 1), transaction_ts }));
      if (from === 'a file') await job.runFile(rows);
      else {
        job.start();
        job.buy(...rows);
        await job.pass(SECOND);
      }

      expect(job.letters()).toMatchObject([
        { kind: 'invalid', reason: expect.stringContaining('looks like seconds') },
        { kind: 'invalid', reason: expect.stringContaining('looks like microseconds') },
      ]);
      expect(job.cloud.warehouse.rows('ods.transactions')).toMatchObject([
        { transaction_ts: at('10:00') },
      ]);
    },
  );
});
