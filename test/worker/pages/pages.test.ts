import { describe, expect, it } from 'vitest';
import { Transaction } from '../../../schemas/transaction.js';
import { withOwner } from '../../../src/admin/remote.js';
import { rescale } from '../../../src/admin/rescale.js';
import { ManifestCache } from '../../../src/client/manifest-cache.js';
import { StoredValue } from '../../../src/client/stored-value.js';
import * as m from '../../../src/index.js';
import { listKeys } from '../../../src/store/inspect.js';
import { keyHash } from '../../../src/store/key-hash.js';
import { backToFormat1, checkPages, imagesIn, pagesIn } from '../../simulator/stored-pages.js';
import { A_WHILE, deploy, type Deployment, purchase, remoteOf, SECOND } from '../support.js';
import { SMALL, times, withEachCrash } from './support.js';

const Cents = m.schema('long');
const Row = m.schema({ type: 'record', name: 'Row', fields: [{ name: 'sum', type: 'long' }] });

/** A price of 0 clears the sum. */
const sums = (writeBack?: number) =>
  m.pipeline('sums', (p) =>
    p
      .read('purchases', m.topic('transactions-input', Transaction))
      .keyBy(({ uid }) => uid)
      .process('sum', {
        writeBack,
        state: { sum: m.value(Cents, { initial: 0 }) },
        onEvent({ price }, { state }) {
          if (price === 0) state.sum.clear();
          else state.sum.set(state.sum.get() + price);
        },
      })
      .write('rows', m.table('test.none', Row)),
  );

const each = (count: number, price: (n: number) => number) =>
  times(count, (n) => purchase(`u${n}`, price(n)));

async function sumsOf({ cloud }: Deployment) {
  const found: [string, number][] = [];
  for await (const { key, state } of listKeys(cloud.store)) found.push([key, state.state.sum]);
  return found.sort(([a], [b]) => Number(a.slice(1)) - Number(b.slice(1))).map(([, sum]) => sum);
}

const clientOf = ({ cloud: { store } }: Deployment) =>
  new StoredValue(store, new ManifestCache(store, 'sums'), {
    step: 'sum',
    cell: 'sum',
    schema: Cents,
  });

/** A worker takes the messages, and is stopped unless it has died. */
async function live(job: Deployment, pipeline?: m.Pipeline) {
  const running = job.start(pipeline);
  await job.pass(A_WHILE);
  running.worker.stop();
  await job.pass(7 * SECOND);
}

it('places each key by a hash that never changes', () => {
  expect(['', 'uid_7', '\ud800😀'].map((key) => keyHash(key).toString(16))).toMatchInlineSnapshot(`
    [
      "ab3e7c0b00000",
      "c6a0c473a0df0",
      "185783ed3f85",
    ]
  `);
});

describe('pages', () => {
  it('split as they grow, and join and go as they empty', async () => {
    const job = await deploy(sums(), SMALL);
    const { store } = job.cloud;
    await job.runFile(each(300, (n) => n + 1));
    const full = pagesIn(store);
    expect(full.length).toBeGreaterThan(15);
    for (const { blocks } of full)
      expect(blocks.reduce((sum, { bytes }) => sum + bytes, 0)).toBeLessThanOrEqual(300);

    await job.runFile(each(300, (n) => Number(n < 10)));
    expect(await sumsOf(job)).toEqual(times(10, (n) => n + 2));
    expect(pagesIn(store).length).toBeLessThan(5);
    await job.runFile(each(10, () => 0));
    expect(pagesIn(store)).toEqual([]);
  });

  it('lose nothing, and bring nothing back, after a crash at any write of theirs', async () => {
    const crashes = await withEachCrash(
      ['pages'],
      async () => {
        const job = await deploy(sums(), {
          ...SMALL,
          limits: { ...SMALL.limits, writesPerCommit: 2 },
        });
        await job.runFile(each(15, () => 1));
        job.buy(...each(120, (n) => (n % 3 === 0 ? 0 : 10)));
        return job;
      },
      live,
      async (job) => {
        await live(job);
        const all = times(120, (n) => (n % 3 === 0 ? 0 : n < 15 ? 11 : 10));
        expect(await sumsOf(job)).toEqual(all.filter(Boolean));
        checkPages(job.cloud.store);
      },
    );
    expect(crashes).toBeGreaterThan(3);
  });

  it('move a block for each miss, and no more, where the state is larger than memory', async () => {
    const job = await deploy(sums(), { stateMemoryBytes: 10_000, limits: { cachedKeys: 10 } });
    await job.runFile(each(6000, () => 1));
    const { store } = job.cloud;
    const [read, commit] = [store.read.bind(store), store.commit.bind(store)];
    let moved = 0;
    const count = (documents) => {
      for (const { fields = {} } of documents)
        for (const value of Object.values(fields)) moved += value.length ?? 0;
    };
    store.read = async (...query) => {
      const documents = await read(...query);
      if (query[0] === 'pages') count(documents);
      return documents;
    };
    store.commit = (writes) => (
      count(writes.filter((one) => one.collection === 'pages')),
      commit(writes)
    );
    for (let n = 0; n < 5; n++) await job.runFile([purchase(`u${n}`, 1)]);
    expect(moved / 5).toBeGreaterThan(2000);
    expect(moved / 5).toBeLessThan(16_384);
    expect((await sumsOf(job)).slice(3, 7)).toEqual([2, 2, 1, 1]);
  });

  it.each([
    { cachedKeys: 39, sum: 3 },
    { cachedKeys: 40, sum: 1 },
  ])(
    'take keys back by an early commit only where not all fit: %o',
    async ({ cachedKeys, sum }) => {
      const limits = { cachedKeys, keysPerCommit: 20 };
      const job = await deploy(sums(), { commitIntervalMs: 600_000, limits });
      await job.runFile(each(40, () => 1));
      job.start();
      job.buy(purchase('u39', 1));
      await job.pass(A_WHILE);
      job.buy(...each(20, () => 2));
      await job.pass(SECOND);
      expect((await sumsOf(job)).slice(0, 20)).toEqual(times(20, () => sum));
    },
  );

  it('take a key back after its one event where not all fit, unless it has come again', async () => {
    const job = await deploy(sums(), { limits: { cachedKeys: 39 } });
    await job.runFile(each(40, () => 1));
    const { worker } = job.start();
    for (const uid of ['u1', 'u2', 'u1', 'u3', 'u1']) {
      job.buy(purchase(uid, 1));
      await job.pass(5 * SECOND);
    }
    expect(worker.stats().largestKeys.map(({ key }) => key)).toEqual(['u1']);
  });

  it('are cut at the borders of a rescale, and join across them once those are gone', async () => {
    const job = await deploy(sums());
    await job.cloud.provision(job.plan, 3);
    await job.runFile(
      each(50, (n) => n + 1),
      { keepOpen: true },
    );
    await job.cloud.world.settle(rescale(remoteOf(job), 3));
    expect(pagesIn(job.cloud.store)).toHaveLength(3);
    checkPages(job.cloud.store);

    await job.cloud.world.settle(rescale(remoteOf(job), 1));
    await job.runFile([purchase('u0', 100)], { keepOpen: true });
    expect(pagesIn(job.cloud.store)).toHaveLength(1);
    expect(await sumsOf(job)).toEqual(times(50, (n) => (n === 0 ? 101 : n + 1)));
  });
});

describe('the client', () => {
  it('follows its keys through splits', async () => {
    const job = await deploy(sums(), SMALL);
    await job.runFile(each(5, () => 1));
    const client = clientOf(job);
    for (const [users, sum] of [
      [5, 2],
      [200, 3],
    ]) {
      await job.runFile(each(users, () => 1));
      for (let n = 0; n < 5; n++) expect((await client.get(`u${n}`))?.value).toBe(sum);
    }
    expect(await client.get('nobody')).toBeUndefined();
  });

  it("sees a change within writeBack, and never the page's older value once a key is cleared", async () => {
    const job = await deploy(sums(1000));
    await job.runFile(each(2, () => 1));
    job.start();
    const client = clientOf(job);
    for (const [price, sum] of [
      [5, 6],
      [0, undefined],
    ]) {
      job.buy(purchase('u1', price));
      await job.pass(2 * SECOND);
      expect((await client.get('u1'))?.value).toBe(sum);
    }
  });
});

describe('the copies of writeBack', () => {
  it("outlast a command whose build lacks it, and go with a worker's", async () => {
    const job = await deploy(sums());
    const copies = () => job.cloud.store.documents('keys').size;
    job.buy(...each(3, () => 1));
    await live(job, sums(0));
    await job.cloud.world.settle(
      withOwner(remoteOf(job), (send) => send({ kind: 'erase', key: 'u0' })),
    );
    expect(copies()).toBe(2);
    await live(job);
    expect(copies()).toBe(0);
    expect(await sumsOf(job)).toEqual([1, 1]);
  });

  it('catch up after a crash', async () => {
    const job = await deploy(sums(10_000));
    const first = job.start();
    job.buy(...each(3, () => 1));
    await job.pass(SECOND);
    first.machine.kill();
    job.start();
    await job.pass(A_WHILE);
    expect(job.cloud.store.documents('keys').size).toBe(3);
  });
});

describe.each([undefined, 0])('a migration, with a writeBack of %s,', (writeBack) => {
  it('can be read at each step, and goes on after a crash at any', async () => {
    const expected = times(30, (n) => (n < 5 ? 11 : 1));
    const crashes = await withEachCrash(
      ['pages', 'keys'],
      async () => {
        const job = await deploy(sums(writeBack), SMALL);
        await job.runFile(each(30, () => 1));
        const old = job.start();
        job.buy(...each(5, () => 10));
        await job.pass(SECOND);
        old.machine.kill();
        backToFormat1(job.cloud.store);
        expect(job.cloud.store.documents('keys').size).toBe(30);
        return job;
      },
      live,
      async (job) => {
        expect(await sumsOf(job)).toEqual(expected);
        const client = clientOf(job);
        for (let n = 5; n < 30; n++) expect((await client.get(`u${n}`))?.value).toBe(1);
        await live(job);
        expect(await sumsOf(job)).toEqual(expected);
        expect(imagesIn(job.cloud.store)).toHaveLength(30);
        const left = [...job.cloud.store.documents('keys').values()];
        expect(left.map(({ fields }) => fields.copy)).toEqual(
          times(writeBack === 0 ? 30 : 0, () => 1),
        );
      },
    );
    expect(crashes).toBeGreaterThan(3);
  });
});

it('deletes no key document while an old client would take that for no state', async () => {
  const job = await deploy(sums());
  const { store } = job.cloud;
  await job.runFile(each(3, () => 1));
  backToFormat1(store);
  job.start();
  await job.pass(10 * SECOND);
  expect(store.documents('control').get('manifest')!.fields.format).toBe(2);
  expect(store.documents('keys').size).toBe(3);
  await job.pass(2 * SECOND);
  expect(store.documents('keys').size).toBe(0);
});
