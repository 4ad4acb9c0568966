import type { SomeSettings } from './cloud.js';
import type { Random } from './random.js';

const MOST_PARTITIONS = 8;

/** All that a seed decides before a run begins. */
export function scenarioOf(random: Random, partitioned: boolean) {
  const sometimes = (probability: number, highest: number) =>
    random.chance(probability) ? random.next() * highest : 0;
  const tiny = <T>(small: T, usual: T) => (random.chance(0.7) ? small : usual);
  // Ids are then soon forgotten, so only the repeats that the worker can foresee may come.
  const shortMemory = random.chance(0.25);
  // A rebuild goes by the table, so it knows nothing of rejected rows and dead letters.
  const resetting = random.chance(0.25);
  const cachedKeys = tiny(random.between(1, 4), 1000);

  const settings = {
    commitIntervalMs: random.pick([0, 100, 500]),
    takeoverMs: 3000,
    maxDelayMs: 1500,
    dedupeMs: shortMemory ? 22_000 : 600_000,
    stateMemoryBytes: tiny(random.between(1, 600), 256_000_000),
    limits: {
      pageBytes: tiny(random.between(30, 600), 262_144),
      blockBytes: tiny(random.between(10, 150), 4096),
      ringSlots: tiny(random.between(3, 8), 64),
      slotBytes: tiny(random.between(150, 600), 950_000),
      slotsPerCommit: random.between(1, 3),
      writesPerCommit: tiny(random.between(1, 5), 2000),
      entryBytes: tiny(random.between(100, 1000), 2_000_000),
      journalBytes: tiny(random.between(300, 5000), 48_000_000),
      inputsPerBatch: random.between(1, 10),
      timersPerBatch: random.between(1, 5),
      cachedKeys,
      keysPerRead: random.between(1, 4),
      keysPerCommit: tiny(random.between(1, 4), Infinity),
      keysPerRound: random.between(1, 12),
      idsPerBlock: shortMemory ? 2 : random.pick([2, 4, 16, 64]),
      minIds: shortMemory ? 0 : 1000,
      outboxBytes: tiny(random.between(100, 3000), 32_000_000),
      appendBytes: tiny(random.between(1, 800), 1_000_000),
      rejectedRows: random.between(1, 6),
      heldMessages: tiny(random.between(1, 10), 10_000),
      heldRowBytes: tiny(random.between(1, 30), 250_000),
      sortBytes: tiny(random.between(1, 3000), 32_000_000),
      rowsPerOutlook: random.between(1, 3),
    },
  } satisfies SomeSettings;

  const scenario = {
    settings,
    partitions: 1,
    /** The numbers that it is rescaled to, in turn. */
    rescales: [] as number[],
    fromFile: random.chance(0.2),
    events: random.between(5, 30),
    stormMs: random.between(5000, 25_000),
    workers: random.pick([1, 1, 2, 2, 3]),
    /** Chances for each request. */
    lossy: {
      store: sometimes(0.7, 0.25),
      warehouse: sometimes(0.7, 0.4),
      pubsub: sometimes(0.4, 0.25),
    },
    slow: sometimes(0.5, 0.2),
    crashes: sometimes(0.7, 0.03),
    freezes: sometimes(0.6, 0.03),
    /** How many of each come in the whole run. */
    outages: random.pick([0, 0, 1, 2]),
    stops: random.pick([0, 0, 1, 2]),
    intrusions: random.pick([0, 0, 1, 3]),
    expiries: random.pick([0, 0, 1]),
    migrations: random.pick([0, 0, 0, 1]),
    replays: random.pick([0, 2, 4]),
    resets: resetting ? random.between(1, 3) : 0,
    /** Chances for each input or row. */
    repeats: shortMemory ? 0 : sometimes(0.5, 0.3),
    forgetsAcks: shortMemory ? 0 : sometimes(0.3, 0.2),
    returnsEarly: sometimes(0.4, 0.5),
    garbage: resetting ? 0 : sometimes(0.5, 0.4),
    rejects: resetting ? 0 : sometimes(0.5, 0.7),
    order: random.pick(['oldest first', 'newest first', 'shuffled'] as const),
    streams: random.between(1, 2),
    ignoresFlowControl: random.chance(0.3),
    recyclesAfterMs: random.pick([Infinity, 2500, 12_000]),
    retryMs: random.pick([0, 0, 0, 9000]),
    backlogPaceMs: random.pick([0, 0, 2500]),
    namesOneRow: random.chance(0.5),
    repeatsCount: random.chance(0.5),
    exports: random.pick([0, 0, 3]),
  };
  if (!partitioned) return scenario;

  // A run costs about the square of its partitions, so the small numbers come more often.
  const count = () =>
    random.chance(0.08) ? random.between(4, MOST_PARTITIONS) : random.pick([1, 2, 2, 2, 3]);
  const partitions = count();
  const rescales = resetting && partitions > 1 ? 0 : random.pick([partitions > 1 ? 0 : 1, 1, 2, 3]);
  const limits = {
    ...settings.limits,
    shuffleBytes: tiny(random.between(1, 60_000), 32_000_000),
    // Shuffle batches are cut to this size too, and any less only makes more pieces of each status.
    appendBytes: Math.max(settings.limits.appendBytes, 150),
  };
  return {
    ...scenario,
    settings: { ...settings, limits },
    partitions,
    rescales: Array.from({ length: rescales }, count),
    resets: rescales > 0 ? 0 : scenario.resets,
    fromFile: false,
  };
}

export type Scenario = ReturnType<typeof scenarioOf>;
