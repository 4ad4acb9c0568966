import type { Figures } from '../worker/figures.js';
import { bucketsOf, since } from '../worker/histogram.js';
import type { Heartbeat } from '../worker/inspect.js';

/** The totals of a worker's process, as one flat record. */
function totalsOf({ counts, usage, process }: Figures): Totals {
  const { reads = 0, writes = 0, deletes = 0 } = usage ?? {};
  return { ...counts, reads, writes, deletes, cpuMs: process?.cpuMs ?? 0 };
}

const NOTHING = {
  read: 0,
  duplicates: 0,
  deadLetters: 0,
  rows: 0,
  reads: 0,
  writes: 0,
  deletes: 0,
  cpuMs: 0,
};

export type Totals = typeof NOTHING;

/**
 * Adds up what a pipeline's owners have done since a first heartbeat. Across a takeover the sums
 * fall short, by what the old owner did after its last heartbeat.
 */
export class Meter {
  readonly totals: Totals = { ...NOTHING };
  readonly lagMs: Record<number, number> = {};
  peakRssBytes = 0;
  takeovers = 0;
  latest: Figures;
  /** Whether the latest heartbeat tells of no more inputs than the one before. */
  #isStill = false;
  #owner: string | undefined;
  /** By `startedAt`. A worker that is deposed and comes back goes on from its own totals. */
  readonly #lastTotals = new Map<number, Totals>();

  constructor(first: Figures, owner: string | undefined) {
    this.latest = first;
    this.#owner = owner;
    this.#lastTotals.set(first.startedAt, totalsOf(first));
  }

  /** Whether the owner has nothing to do, and expects no message from before a takeover. */
  get isQuiet(): boolean {
    const { sources, waitingRows } = this.latest;
    return this.#isStill && waitingRows === 0 && sources.every((s) => s.caughtUp && s.held === 0);
  }

  add({ owner, figures }: Omit<Heartbeat, 'beat'>): void {
    const { latest } = this;
    // A new owner's first heartbeats still carry the old one's figures.
    if (!figures || (figures.at === latest.at && figures.startedAt === latest.startedAt)) return;
    const isNewOwner =
      figures.startedAt !== latest.startedAt || (owner !== undefined && owner.id !== this.#owner);
    if (isNewOwner) this.takeovers += 1;

    const now = totalsOf(figures);
    // The time that a standby took to start is no cost of the load.
    const before = this.#lastTotals.get(figures.startedAt) ?? { ...NOTHING, cpuMs: now.cpuMs };
    for (const name of Object.keys(NOTHING) as (keyof Totals)[]) {
      this.totals[name] += now[name] - before[name];
    }
    for (const [bucket, count] of bucketsOf(since(isNewOwner ? {} : latest.lagMs, figures.lagMs))) {
      this.lagMs[bucket] = (this.lagMs[bucket] ?? 0) + count;
    }
    this.peakRssBytes = Math.max(this.peakRssBytes, figures.process?.rssBytes ?? 0);
    this.#isStill = now.read === before.read;
    this.#lastTotals.set(figures.startedAt, now);
    this.#owner = owner?.id ?? this.#owner;
    this.latest = figures;
  }
}
