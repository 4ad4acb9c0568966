import sessions from '../../pipelines/sessions.js';
import storefront from '../../pipelines/storefront.js';
import transactions from '../../pipelines/transactions.js';
import { describe, expect, it, vi } from 'vitest';
import { backfill } from '../../src/admin/backfill.js';
import { withOwner } from '../../src/admin/remote.js';
import { planOf } from '../../src/model/plan.js';
import { noCounts } from '../../src/store/counts.js';
import { letterFromRows } from '../../src/store/dead-letter-table.js';
import { readHeartbeats, readKeyState } from '../../src/store/inspect.js';
import { OwnedByLiveWorker } from '../../src/worker/worker.js';
import { fakeFile } from '../simulator/fakes/file.js';
import { serveHistory } from '../simulator/workloads/totals.js';
import {
  A_WHILE,
  deploy,
  type Deployment,
  MINUTE,
  purchase,
  remoteOf,
  SECOND,
  view,
} from '../worker/support.js';
import { totalsLike } from '../worker/totals-like.js';

const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, i) => make(i));
const lettersOf = (job: Deployment) => job.letters().map((row) => letterFromRows(row, [row]));
const ask = (job: Deployment, command, plan = job.plan) =>
  job.cloud.world.settle(withOwner({ ...remoteOf(job), plan }, (send) => send(command)));
const BROKEN = totalsLike({
  after({ price }) {
    if (price > 1) throw new Error('a bad deploy');
  },
});

describe.each(['a running worker', 'no worker'])('with %s', (who) => {
  /** Lets a worker take what has been published, and leaves it running or not. */
  async function take(job: Deployment, pipeline?) {
    const running = job.start(pipeline);
    await job.pass(A_WHILE);
    if (who === 'no worker') await job.cloud.stop(running);
    return running;
  }

  it('a replay counts once, however often it is asked for', async () => {
    const job = await deploy(BROKEN);
    job.buy(purchase('u1', 1), purchase('u1', 10));
    await job.cloud.stop(await take(job));
    await take(job, totalsLike());

    const replay = () =>
      ask(job, { kind: 'replay', letters: lettersOf(job) }, planOf(totalsLike()));
    expect(await replay()).toMatchObject({
      letters: [{ outcome: 'replayed' }],
      counts: { rows: 1 },
    });
    expect(await replay()).toMatchObject({
      letters: [{ outcome: 'already replayed' }],
      counts: { rows: 0 },
    });
    await job.pass(SECOND);
    expect(job.totals()).toEqual([
      [1, 1],
      [2, 11],
    ]);
  });

  it('an invalid input stays open until it is mended, and is a duplicate if it was sent again', async () => {
    const job = await deploy(transactions);
    const [mended, resent] = [purchase('u1', 10), purchase('u1', 5)];
    job.buy({ ...mended, price: 'ten' }, { ...resent, price: 'five' }, resent, 'junk');
    await take(job);
    const [first, second, junk] = lettersOf(job);
    const replay = async (letter, payload?) => {
      const answer = await ask(job, {
        kind: 'replay',
        letters: [letter],
        mended: payload && Buffer.from(JSON.stringify(payload)),
      });
      return answer.letters![0];
    };

    expect(await replay(first)).toMatchObject({
      outcome: 'refused',
      reason: expect.stringContaining('price'),
    });
    expect(await replay(first, mended)).toMatchObject({ outcome: 'replayed' });
    expect(await replay(second, resent)).toMatchObject({ outcome: 'duplicate' });
    await ask(job, { kind: 'discard', letters: [junk] });
    expect(await replay(junk, purchase('u1', 1))).toMatchObject({ outcome: 'already discarded' });
    await job.pass(SECOND);
    expect(job.totals().at(-1)).toEqual([2, 15]);
  });

  it('a rejected row is replayed into its table alone', async () => {
    const job = await deploy(transactions);
    job.cloud.warehouse.whyRejected = (table) =>
      table === 'ods.transactions' ? 'not now' : undefined;
    job.buy(purchase('u1', 10));
    await take(job);
    job.cloud.warehouse.whyRejected = undefined;

    await ask(job, { kind: 'replay', letters: lettersOf(job) });
    await job.pass(SECOND);
    expect(job.totals()).toEqual([[1, 10]]);
  });

  it('an erased key leaves nothing in any document, and is never seeded again', async () => {
    const job = await deploy(storefront);
    const uid = 'someone@example.com';
    serveHistory(job.cloud, [purchase(uid, 100)]);
    job.buy(purchase(uid, 10), purchase('u2', 1));
    const running = await take(job);
    const everything = () =>
      [...job.cloud.store.collections.values()]
        .flatMap((documents) => [...documents.values()])
        .flatMap(({ fields, readable }) => [...Object.values(fields), JSON.stringify(readable)])
        .join();
    expect(everything()).toContain(uid);

    expect(await ask(job, { kind: 'erase', key: uid })).toMatchObject({ changed: true });
    expect(everything()).not.toContain(uid);
    expect(await readKeyState(job.cloud.store, uid)).toEqual({});

    running.machine.kill();
    job.start();
    job.buy(purchase(uid, 5, '10:01'), purchase('u2', 1, '10:01'));
    await job.until('10:33');
    expect(job.totals().slice(2)).toEqual([
      [1, 5],
      [2, 2],
    ]);
    expect(
      job
        .sessions()
        .map((row) => [row.uid, row.event_count])
        .sort(([a], [b]) => a.localeCompare(b)),
    ).toEqual([
      [uid, 1],
      ['u2', 2],
    ]);
  });

  it("a person's pause outlasts the worker, and keeps the backlog in Pub/Sub", async () => {
    const job = await deploy(sessions, {}, { gap: '1m' });
    job.visit(view('u1', '10:00'));
    const first = await take(job);
    await ask(job, { kind: 'pause', reason: 'a move' });
    job.visit(view('u1', '10:00:30'));
    await job.pass(MINUTE);
    first.machine.kill();
    job.start();
    await job.pass(5 * MINUTE);
    expect(job.cloud.pubsub.unacknowledged).toBe(1);
    expect((await readHeartbeats(job.cloud.store)).partitions[0]).toMatchObject({
      paused: 'a move',
      stats: { paused: 'a move' },
    });

    expect(await ask(job, { kind: 'resume' })).toMatchObject({ changed: true });
    await job.pass(2 * MINUTE);
    expect(job.sessions()).toMatchObject([{ event_count: 2 }]);
  });
});

it('does not carry out a command that has failed, though a try of its post lands late', async () => {
  const job = await deploy(totalsLike());
  const { cloud } = job;
  const first = job.start();
  job.buy(purchase('u1', 1));
  await job.pass(5 * SECOND);
  await cloud.stop(first);
  const misfit = { ...remoteOf(job), plan: planOf(totalsLike({ step: 'renamed' })) };
  const commit = vi.spyOn(misfit.services.store, 'commit');
  const pausing = withOwner(misfit, (send) => send({ kind: 'pause', reason: 'lunch' }));
  await expect(cloud.world.settle(pausing)).rejects.toThrow(/"totals"/);

  const [post] = commit.mock.calls[0];
  expect(post).toMatchObject([{ collection: 'inbox', op: 'set' }]);
  await cloud.world.settle(cloud.store.commit(post));
  job.start();
  await job.pass(5 * SECOND);
  job.buy(purchase('u1', 1));
  await job.pass(5 * SECOND);
  expect(job.totals()).toHaveLength(2);
});

describe('a bad deploy', () => {
  it('pauses the worker, which says why; a fix and a replay give the totals of a run that never failed', async () => {
    const job = await deploy(BROKEN);
    const broken = job.start();
    for (let step = 0; step < 30; step++) {
      job.buy(...times(100, (n) => purchase('u1', n < 20 ? 1 : 2)));
      await job.pass(200);
    }
    await job.pass(MINUTE);
    expect(broken.worker.stats()!.paused).toMatch(/^560 of the last 1,000 .*"totals"/);
    expect(job.cloud.pubsub.unacknowledged).toBe(2300);

    await job.cloud.stop(broken);
    job.start(totalsLike());
    await job.pass(A_WHILE);
    await ask(job, { kind: 'replay', letters: lettersOf(job) });
    await job.pass(SECOND);
    expect(job.totals().at(-1)).toEqual([3000, 5400]);
  });

  it.each([
    [100, true],
    [1000, false],
  ])('with %i dead letters allowed in 1,000, pauses: %s', async (maxDeadLetters, pauses) => {
    const job = await deploy(BROKEN, { maxDeadLetters });
    const { worker } = job.start();
    job.buy(...times(pauses ? 101 : 1500, () => purchase('u1', 2)));
    await job.pass(5 * SECOND);
    expect(worker.stats()!.paused !== undefined).toBe(pauses);
  });

  it('is not suspected when a publisher flushes a buffer of late events', async () => {
    const job = await deploy(sessions);
    const { worker } = job.start();
    job.visit(view('u1', '10:00'));
    await job.pass(A_WHILE);
    job.visit(...times(900, (n) => view(`u${n}`, '08:00')));
    await job.pass(5 * SECOND);
    expect([job.letters().length, worker.stats()!.paused]).toEqual([900, undefined]);
  });

  it('is not suspected while half of the inputs still count', async () => {
    const job = await deploy(BROKEN);
    const { worker } = job.start();
    for (let step = 0; step < 30; step++) {
      job.buy(...times(100, (n) => purchase('u1', 1 + (n % 2))));
      await job.pass(200);
    }
    expect(worker.stats()!.paused).toBeUndefined();
    expect(worker.counts.read).toBe(3000);
  });
});

describe('a file for a live pipeline', () => {
  it('counts once, closes no session, and survives the death of the owner', async () => {
    const job = await deploy(storefront);
    const { cloud } = job;
    const imported = purchase('u1', 100);
    const live = purchase('u1', 10);
    const owner = job.start();
    job.buy(live);
    await job.pass(SECOND);
    serveHistory(cloud, [imported]);
    const rows = [live, imported, ...times(9000, () => purchase('u1', 1, '10:05'))];
    await expect(job.runFile(rows, { keepOpen: true })).rejects.toThrow(OwnedByLiveWorker);

    const inputs = [
      { source: 'purchases', file: fakeFile(rows.map((row) => JSON.stringify(row))) },
    ];
    const counts = noCounts();
    const filling = backfill(remoteOf(job), inputs, counts);
    await cloud.world.runUntil(() => counts.read > 0, MINUTE);
    owner.machine.kill();
    await cloud.world.settle(filling);
    expect(counts).toEqual({ read: 9002, duplicates: 2, deadLetters: 0, rows: 9000 });

    job.start();
    await cloud.world.settle(backfill(remoteOf(job), inputs, counts));
    expect(counts.read).toBe(9002);
    expect(job.totals().at(-1)).toEqual([9001, 9010]);
    expect(job.sessions()).toEqual([]);
    await job.until('10:37');
    expect(job.sessions()).toMatchObject([{ event_count: 9001 }]);
  });
});
