import sessions from '../../pipelines/sessions.js';
import transactions from '../../pipelines/transactions.js';
import { describe, expect, it } from 'vitest';
import { rescale, startWithPartitions } from '../../src/admin/rescale.js';
import { planOf } from '../../src/model/plan.js';
import { readHeartbeats } from '../../src/store/inspect.js';
import { readerContext } from '../../src/store/reader.js';
import { readRequest, requestWrite } from '../../src/store/rescale-request.js';
import { settingsWith } from '../simulator/cloud.js';
import { partitionsOf } from '../simulator/rescaler.js';
import { deploySplit, times } from '../worker/shuffle/support.js';
import { A_WHILE, MINUTE, purchase, remoteOf, SECOND, view } from '../worker/support.js';
import { totalsLike } from '../worker/totals-like.js';

const round = (n: number) => times(12, (user) => purchase(`u${user}`, 1, '10:00', `r${n}-${user}`));
const countsUpTo = (last: number) => times(last, (n) => times(12, () => [n + 1, n + 1])).flat();
const sorted = (totals) => totals.toSorted((a, b) => a[0] - b[0]);

it.each([
  ['running workers', 6],
  ['too few workers', 1],
  ['no worker', 0],
])('carries state and seen ids up and down, with %s', async (_, running) => {
  const job = await deploySplit(totalsLike(), 1);
  for (const [n, partitions] of [3, 5, 2, 1, 4].entries()) {
    job.startWorkers(6 - job.workers.length);
    job.buy(...times(n + 1, round).flat());
    await job.pass(A_WHILE);
    for (const { machine } of job.workers.splice(running)) machine.kill();
    await job.rescaleTo(partitions);
    expect(job.partitions()).toBe(partitions);
  }
  job.startWorkers(6 - job.workers.length);
  job.buy(...times(6, round).flat());
  await job.pass(A_WHILE);

  expect(sorted(job.totals())).toEqual(countsUpTo(6));
  const stats = job.workers.flatMap(({ worker }) => worker.stats() ?? []);
  expect(stats.map(({ partition }) => partition).sort((a, b) => a - b)).toEqual([0, 1, 2, 3]);
  const keys = stats.map(({ steps }) => steps.find(({ name }) => name === 'totals')!.state!.keys);
  expect(keys.reduce((sum, some) => sum + some)).toBe(12);
});

it('leaves sessions open, and closes them on time afterwards', async () => {
  const job = await deploySplit(sessions, 2, {}, { gap: '2m' });
  job.startWorkers(5);
  job.visit(...times(12, (user) => view(`u${user}`, '10:00')));
  await job.until('10:01');
  await job.rescaleTo(5);
  job.visit(...times(6, (user) => view(`u${user}`, '10:01')));
  await job.until('10:01:30');
  await job.rescaleTo(3);
  await job.until('10:01:59');
  expect(job.sessions()).toEqual([]);
  await job.until('10:04');
  expect(job.sessions().map((row) => row.event_count)).toEqual([
    ...times(6, () => 1),
    ...times(6, () => 2),
  ]);
});

it('is finished by the workers if the command dies once it has asked', async () => {
  const job = await deploySplit(transactions, 2);
  job.startWorkers(3);
  job.buy(...round(0));
  await job.pass(5 * SECOND);
  const machine = job.cloud.newMachine();
  const services = job.cloud.servicesOn(machine);
  void rescale({ plan: job.plan, services, settings: settingsWith(job.settings) }, 3);
  await job.pass(100);
  machine.kill();
  expect(await readHeartbeats(job.cloud.store)).toMatchObject({ rescalingTo: 3 });

  job.buy(...round(1));
  await job.pass(MINUTE);
  expect([job.partitions(), sorted(job.totals())]).toEqual([3, countsUpTo(2)]);
  expect(job.warnings()).toEqual([]);
});

it('gives the number asked for, though an earlier request is carried out as it looks', async () => {
  const job = await deploySplit(transactions, 1);
  const { world } = job.cloud;
  job.start();
  await job.pass(SECOND);
  const remote = remoteOf(job);
  const { store } = remote.services;
  const request = { from: '', to: { partitions: 2, routes: [] } };
  await world.settle(store.commit([requestWrite(request, undefined)]));

  const read = store.read.bind(store);
  let reads = 0;
  store.read = async (...args) => {
    const documents = await read(...args);
    if (++reads === 1) await world.sleep(A_WHILE);
    return documents;
  };
  await world.settle(rescale(remote, 1));

  expect(reads).toBeGreaterThan(1);
  expect(partitionsOf(job.cloud)).toBe(1);
});

it('keeps the number that it has reported, though the request of a killed command lands late', async () => {
  const job = await deploySplit(transactions, 2);
  const { store, world } = job.cloud;
  job.startWorkers(3);
  await job.pass(5 * SECOND);
  const { generation: from } = await readHeartbeats(store);

  // The second time, the document that the request would replace is there already.
  for (let round = 0; round < 2; round++) {
    const stored = await readRequest(readerContext(store));
    const onItsWay = requestWrite({ from, to: { partitions: 3, routes: [] } }, stored?.version);
    await job.rescaleTo(2);
    await world.settle(store.commit([onItsWay]));
    await job.pass(A_WHILE);
    expect(await readHeartbeats(store)).toMatchObject({ generation: from, rescalingTo: undefined });
  }
});

it("keeps a person's pause", async () => {
  const job = await deploySplit(transactions, 2);
  job.startWorkers(3);
  await job.ask({ kind: 'pause', reason: 'lunch' });
  job.buy(...round(0));
  await job.rescaleTo(3);
  await job.pass(A_WHILE);
  expect(job.totals()).toEqual([]);
  await job.ask({ kind: 'resume' });
  await job.pass(A_WHILE);
  expect(job.totals()).toEqual(countsUpTo(1));
});

it('is refused, before anyone stops, for a build that does not fit the state', async () => {
  const job = await deploySplit(totalsLike(), 2);
  job.startWorkers();
  await job.pass(5 * SECOND);
  const other = { ...remoteOf(job), plan: planOf(totalsLike({ step: 'renamed' })) };
  await expect(job.cloud.world.settle(rescale(other, 3))).rejects.toThrow(/"totals"/);
  expect(await readHeartbeats(job.cloud.store)).toMatchObject({ rescalingTo: undefined });
});

it('gives a first number of partitions only to a pipeline that has no state', async () => {
  const job = await deploySplit(transactions, 1);
  const start = (count) => job.cloud.world.settle(startWithPartitions(remoteOf(job), count));
  expect(await start(3)).toBe(3);
  job.startWorkers(3);
  job.buy(...round(0));
  await job.pass(5 * SECOND);
  await job.stopWorkers();
  expect([await start(2), job.partitions()]).toEqual([3, 3]);
});

it('keeps shuffle messages through a rescale that is cut off, in case Pub/Sub forgets them', async () => {
  const job = await deploySplit(transactions, 2);
  job.startWorkers(1);
  job.buy(...round(0));
  await job.pass(5 * SECOND);
  const remote = remoteOf(job);
  const request = {
    from: (await readHeartbeats(job.cloud.store)).generation,
    to: { partitions: 3, routes: [] },
  };
  await job.cloud.world.settle(remote.services.store.commit([requestWrite(request, undefined)]));
  await job.pass(A_WHILE);
  await job.stopWorkers();
  for (const backlog of job.cloud.pubsub.backlogs.values()) backlog.waiting.clear();

  await job.rescaleTo(3);
  expect(job.totals()).toEqual(countsUpTo(1));
});

it('lands while eight owners beat and the store is slow', async () => {
  const job = await deploySplit(transactions, 8, { takeoverMs: 6000 });
  job.startWorkers();
  await job.pass(5 * SECOND);
  job.cloud.fateOf = ({ service }) => (service === 'store' ? 'slow' : 'fine');
  await job.cloud.world.settle(rescale(remoteOf(job), 2), 2 * MINUTE);
  expect(job.partitions()).toBe(2);
});

describe('with ids at their cap, one whose acknowledgement failed', () => {
  const limits = { idsPerBlock: 16, minIds: 0, maxIds: 512, heldMessages: 10 };

  it.each([
    ['is guarded through a rescale', 1, 2],
    ['is guarded in the partition that it was forwarded to', 2, 2],
  ])('%s', async (_, before, after) => {
    const job = await deploySplit(totalsLike(), before, { limits });
    const { cloud } = job;
    job.startWorkers(2);
    await job.pass(A_WHILE);
    cloud.fateOf = ({ method }) => (method === 'acknowledge' ? 'refused' : 'fine');
    job.buy(...times(8, (n) => purchase(`u${n}`, 1)));
    await job.pass(3 * SECOND);
    cloud.fateOf = () => 'fine';
    cloud.pubsub.order = 'newest first';
    await job.rescaleTo(after);
    job.buy(...times(2000, (n) => purchase(`u${n % 50}`, 1)));
    await job.pass(2 * MINUTE);
    expect([cloud.pubsub.unacknowledged, job.totals().length]).toEqual([0, 2008]);
  });
});

it('deletes the blocks of ids that no partition has inherited', async () => {
  const limits = { idsPerBlock: 2, minIds: 0, heldMessages: 2 };
  const job = await deploySplit(totalsLike(), 1, { limits, dedupeMs: A_WHILE });
  const blocks = () => [...job.cloud.store.documents('ids').keys()];
  job.startWorkers(2);
  job.buy(...round(0));
  await job.pass(5 * SECOND);
  await job.rescaleTo(2);
  const first = blocks();
  job.buy(...round(1));
  await job.pass(2 * MINUTE);
  expect(blocks()).toEqual(expect.arrayContaining(first));
  await job.rescaleTo(1);
  await job.pass(5 * SECOND);
  expect([first.length, blocks().filter((id) => first.includes(id))]).toEqual([6, []]);
});
