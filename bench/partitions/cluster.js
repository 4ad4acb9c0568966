// One run: cluster.js totals|pages PARTITIONS EVENTS FOLDER. Prints a line of JSON.
// All partitions are real workers in this one process, with their journals in LMDB and topics in memory.
import { setTimeout as sleep } from 'node:timers/promises';
import { startWithPartitions } from '../../dist/src/admin/rescale.js';
import { systemClock } from '../../dist/src/base/clock.js';
import { tuneGarbageCollector } from '../../dist/src/cli/v8-flags.js';
import { openMemoryTopics } from '../../dist/src/load/memory-topics.js';
import { openLmdbStore } from '../../dist/src/local/lmdb-store.js';
import { planOf } from '../../dist/src/model/plan.js';
import { DEAD_LETTER_TABLE } from '../../dist/src/store/dead-letter-table.js';
import { withPartitions } from '../../dist/src/store/layout.js';
import { LOCAL_SETTINGS } from '../../dist/src/worker/settings.js';
import { Worker } from '../../dist/src/worker/worker.js';
import { CountingWarehouse } from '../counting-warehouse.js';
import { JOBS } from '../jobs.js';
import { PAGE_VIEWS, pages } from './pages.js';

const USERS = 2000;
const PAGES = 200;
const PER_PUBLISH = 1000;
/** The last moments of a minute, so that the window closes soon after the input ends. */
const TIME = Math.floor(Date.now() / 60_000) * 60_000 - 1;

const WORKLOADS = {
  totals: {
    ...JOBS.get('totals'),
    // A user's n-th purchase adds its count n, its total n and its price 1.
    expected(events) {
      const [each, more] = [Math.floor(events / USERS), events % USERS];
      return (USERS - more) * each * (each + 2) + more * (each + 1) * (each + 3);
    },
    event: (n) => ({
      uid: `uid_${(n * 7919) % USERS}`,
      item: 'snack',
      price: 0.01,
      transaction_id: `${n}`.padStart(36, '0'),
      transaction_ts: TIME,
    }),
  },
  pages: {
    pipeline: pages,
    checksum: PAGE_VIEWS,
    expected: (events) => events,
    event: (n) => ({ event_id: `${n}`.padStart(36, '0'), page: `/${n % PAGES}`, event_ts: TIME }),
  },
};

const [name, partitionsText, eventsText, folder] = process.argv.slice(2);
const [partitions, events] = [Number(partitionsText), Number(eventsText)];
const { pipeline, checksum, event } = WORKLOADS[name];
const expected = WORKLOADS[name].expected(events);
const plan = planOf(pipeline);
const ignore = () => {};
const services = {
  store: openLmdbStore(folder, { pipeline: plan.name }),
  warehouse: new CountingWarehouse(plan.sinks[0].to, checksum),
  messaging: openMemoryTopics(withPartitions(plan, partitions).sources, undefined),
  clock: systemClock,
  log: { debug: ignore, info: ignore, warn: console.error, error: console.error },
};
const { warehouse, messaging } = services;
// Workers that share a core keep each other waiting, which must not look like death.
const settings = { ...LOCAL_SETTINGS, takeoverMs: 30_000, maxDelayMs: 1000 };
for (const table of [plan.sinks[0].to, DEAD_LETTER_TABLE]) await warehouse.provision(table);
await startWithPartitions({ plan, services, settings }, partitions);

const text = Buffer.allocUnsafe(events * 160);
const ends = new Uint32Array(events + 1);
for (let n = 0; n < events; n++)
  ends[n + 1] = ends[n] + text.write(JSON.stringify(event(n)), ends[n]);

tuneGarbageCollector();
const workers = Array.from(
  { length: partitions },
  () => new Worker({ plan, services, settings, mode: { kind: 'live' } }),
);
const running = Promise.all(workers.map((worker) => worker.run()));
const sum = (amountOf) => workers.reduce((total, worker) => total + amountOf(worker), 0);
async function until(isSo) {
  while (!isSo()) await Promise.race([sleep(20), running]);
}
await until(() => workers.every((worker) => worker.stats()));

const [cpuBefore, startedAt] = [process.cpuUsage(), performance.now()];
for (let first = 0; first < events; first += PER_PUBLISH) {
  const messages = Array.from({ length: Math.min(PER_PUBLISH, events - first) }, (_, at) => ({
    data: text.subarray(ends[first + at], ends[first + at + 1]),
  }));
  await messaging.publish(plan.sources[0].topic, messages);
}
await until(() => sum(({ counts }) => counts.read) >= events);
const { user, system } = process.cpuUsage(cpuBefore);
const seconds = (performance.now() - startedAt) / 1000;

await until(() => warehouse.checksum >= expected || sum(({ counts }) => counts.deadLetters) > 0);
const shuffled = (figure) => sum((worker) => worker.stats().shuffle?.[figure] ?? 0);
const result = {
  seconds,
  cpuMicros: (user + system) / events,
  ...Object.fromEntries(['events', 'records', 'bytes'].map((figure) => [figure, shuffled(figure)])),
};
for (const worker of workers) worker.stop();
await running;
await services.store.close();
if (warehouse.checksum !== expected)
  throw new Error(`The checksum is ${warehouse.checksum}, not ${expected}.`);
console.log(JSON.stringify(result));
