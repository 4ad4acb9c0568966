import { describe, expect, it } from 'vitest';
import { exportState } from '../../../src/admin/export.js';
import { importState } from '../../../src/admin/import.js';
import { withOwner } from '../../../src/admin/remote.js';
import { rescale } from '../../../src/admin/rescale.js';
import { resetPartitions } from '../../../src/admin/reset-partitions.js';
import * as m from '../../../src/index.js';
import { letterFromRows } from '../../../src/store/dead-letter-table.js';
import { deploySplit, times } from '../shuffle/support.js';
import { A_WHILE, deploy, type Deployment, remoteOf, SECOND } from '../support.js';

const Numbered = m.schema<any>({
  type: 'record',
  name: 'Numbered',
  fields: [{ name: 'n', type: 'long' }],
});

const pipelineOf = (steps: (events: m.Stream<any>) => m.Stream<any>) =>
  m.pipeline('calls', (p) =>
    steps(p.read('in', m.topic('input', Numbered, { id: ({ n }) => String(n) }))).write(
      'out',
      m.table('test.out', Numbered),
    ),
  );

const numbers = (job: Deployment) => job.cloud.warehouse.rows('test.out').map(({ n }) => n);
const sorted = (job: Deployment) => numbers(job).sort((a, b) => a - b);
const send = (job: Deployment, ...some: number[]) =>
  job.cloud.publish('input', ...some.map((n) => ({ n })));
const ask = (job: Deployment, command) =>
  job.cloud.world.settle(withOwner(remoteOf(job), (post) => post(command)));

describe('the id of a call', () => {
  const twice = (events) => events.flatMap(({ n }) => [{ n }, { n: n + 1 }]);

  async function idsAfter(before) {
    const ids: string[] = [];
    const slow = (event) => job.cloud.world.sleep(event.n * SECOND).then(() => event);
    const job = await deploy(
      pipelineOf((events) =>
        before(events, slow).mapAsync('charge', async (event, { id }) => (ids.push(id), event)),
      ),
    );
    job.start();
    send(job, 1);
    await job.pass(5 * SECOND);
    return ids;
  }

  it.each([
    ['a flatMap', (events, slow) => twice(events).mapAsync('score', slow)],
    ['two branches', (events, slow) => events.mapAsync('score', slow).merge(events)],
  ])('differs for the events of %s that an earlier call lets through apart', async (_, before) => {
    expect(new Set(await idsAfter(before)).size).toBe(2);
  });

  it('of a lone event does not depend on the calls before it', async () => {
    const direct = await idsAfter((events) => events);
    expect(await idsAfter((events, slow) => events.mapAsync('score', slow))).toEqual(direct);
  });

  it('is the same in a replay, and not that of a sibling', async () => {
    const ids: string[] = [];
    const call = async (event, { id }) => {
      if (ids.push(id) === 2) throw new Error('refused');
      return event;
    };
    const job = await deploy(
      pipelineOf((events) => twice(events).mapAsync('charge', call, { retries: 0 })),
    );
    job.start();
    send(job, 1);
    await job.pass(2 * SECOND);
    const letters = job.letters().map((row) => letterFromRows(row, [row]));
    await ask(job, { kind: 'replay', letters });
    expect(ids).toEqual([ids[0], ids[1], ids[1]]);
    expect(ids[0]).not.toBe(ids[1]);
  });
});

it('keeps the order of the events that several owners have left waiting', async () => {
  let hangs = true;
  const call = async (event) => (hangs && event.n === 3 ? new Promise(() => {}) : event);
  const job = await deploy(
    pipelineOf((events) => events.mapAsync('score', call, { timeout: '1h' }).reshuffle('next')),
  );
  for (const first of [0, 6]) {
    const running = job.start();
    for (const n of times(6, (at) => first + at)) {
      send(job, n);
      await job.pass(2 * SECOND);
    }
    await job.cloud.stop(running);
  }
  hangs = false;
  job.start();
  await job.pass(2 * SECOND);
  expect(numbers(job)).toEqual(times(12, (n) => n));
});

describe('events that wait for a service that is down', () => {
  const service = { isUp: false };
  const seed = m.seedFrom(m.constant([{ key: 'all' }]), { key: ({ key }) => key, value: () => 0 });
  const build = pipelineOf((events) =>
    events
      .mapAsync(
        'score',
        async (event) => (service.isUp ? event : Promise.reject(new Error('refused'))),
        { retries: Infinity, backoff: { most: '1s' } },
      )
      .keyBy(() => 'all')
      .process('count', {
        state: { count: m.value(m.schema<number>('long'), { seed }) },
        onEvent: (event, { emit }) => emit(event),
      }),
  );

  async function outage() {
    service.isUp = false;
    const job = await deploy(build);
    const running = job.start();
    send(job, 0, 1, 2);
    await job.pass(2 * SECOND);
    return { job, running };
  }

  async function recover(job: Deployment) {
    service.isUp = true;
    await job.pass(A_WHILE);
  }

  it('outlast "state seed"', async () => {
    const { job } = await outage();
    await ask(job, { kind: 'seed' });
    await recover(job);
    expect(sorted(job)).toEqual([0, 1, 2]);
  });

  it('are lost to a reset only on request', async () => {
    const { job, running } = await outage();
    running.machine.kill();
    const reset = (drops: boolean) => job.cloud.world.settle(resetPartitions(remoteOf(job), drops));
    await expect(reset(false)).rejects.toThrow(/wait for the calls of "score"/);
    await reset(true);
    job.start();
    await recover(job);
    expect(numbers(job)).toEqual([]);
  });

  it('do not stand in the way of a reset once they have gone on', async () => {
    const { job, running } = await outage();
    await recover(job);
    await job.cloud.stop(running);
    await job.cloud.world.settle(resetPartitions(remoteOf(job)));
    expect(sorted(job)).toEqual([0, 1, 2]);
  });

  it('are found by a reset that has to wait for the store', async () => {
    const { job, running } = await outage();
    const { cloud } = job;
    running.machine.kill();
    let reads = 0;
    cloud.fateOf = ({ method }) => (method === 'read' && ++reads % 20 !== 1 ? 'refused' : 'fine');
    await expect(cloud.world.settle(resetPartitions(remoteOf(job)))).rejects.toThrow(
      /wait for the calls of "score"/,
    );
  });

  it('in three partitions go on once each from an export, through a rescale', async () => {
    service.isUp = false;
    const job = await deploySplit(build, 3);
    job.startWorkers();
    await job.pass(2 * SECOND);
    send(job, ...times(30, (n) => n));
    await job.pass(5 * SECOND);
    const exported: string[] = [];
    const { store, clock } = remoteOf(job).services;
    const take = async () => {
      for await (const line of exportState(store, { clock })) exported.push(line);
    };
    await job.cloud.world.settle(take());

    const other = await deploy(build);
    async function* lines() {
      yield* exported;
    }
    await other.cloud.world.settle(importState({ ...remoteOf(other), lines }));
    service.isUp = true;
    await other.cloud.world.settle(rescale(remoteOf(other), 2));
    expect(sorted(other)).toEqual(times(30, (n) => n));
  });
});
