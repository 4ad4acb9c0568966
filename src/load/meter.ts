import type { Figures } from '../worker/figures.js';
import { bucketsOf, since } from '../worker/histogram.js';
import type { Heartbeat } from '../worker/inspect.js';

/** Each partition's heartbeat, as far as a meter needs it. */
export interface Beats {
  readonly generation: string;
  readonly partitions: readonly Pick<Heartbeat, 'owner' | 'figures'>[];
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
  shuffleMessages: 0,
  shuffleBytes: 0,
};

export type Totals = typeof NOTHING;

/** The shuffle's run from the start of a tenure, and the others from that of the process. */
function totalsOf({ counts, usage, process, shuffle }: Figures): Totals {
  const { reads = 0, writes = 0, deletes = 0 } = usage ?? {};
  const { messages: shuffleMessages = 0, bytes: shuffleBytes = 0 } = shuffle ?? {};
  const cpuMs = process?.cpuMs ?? 0;
  return { ...counts, reads, writes, deletes, cpuMs, shuffleMessages, shuffleBytes };
}

interface Tenure {
  readonly owner: string | undefined;
  readonly figures: Figures;
  /** Whether its latest heartbeat tells of no more inputs than the one before. */
  readonly isStill: boolean;
}

type Outlook = Pick<
  Figures,
  | 'at'
  | 'takeoverMs'
  | 'sources'
  | 'waitingRows'
  | 'lastCommitAt'
  | 'watermark'
  | 'paused'
  | 'stuck'
>;

/**
 * Adds up what a pipeline's owners have done since their first heartbeats. Across a takeover or a
 * rescale the sums fall short, by what was done between the old owner's heartbeat and the new one's.
 */
export class Meter {
  readonly totals: Totals = { ...NOTHING };
  readonly lagMs: Record<number, number> = {};
  /** The largest worker's. Undefined if none measures its process. */
  peakRssBytes: number | undefined;
  /** A rescale counts as one. */
  takeovers = 0;
  #generation: string;
  /** By partition. */
  #tenures: (Tenure | undefined)[];
  /** The latest figures of each partition, which outlast a rescale until there are new ones. */
  #figures: Figures[] = [];
  readonly #since: number;
  /** By `startedAt`. A worker that comes back, to any partition, goes on from its own totals. */
  readonly #lastTotals = new Map<number, Totals>();

  constructor({ generation, partitions }: Beats) {
    this.#generation = generation;
    this.#tenures = partitions.map(() => undefined);
    for (const [index, { owner, figures }] of partitions.entries()) {
      if (figures) this.#keep(index, { owner: owner?.id, figures, isStill: false });
    }
    this.#since = this.latest.at;
  }

  get partitions(): number {
    return this.#tenures.length;
  }

  /** All partitions as one, which has come as far as the slowest. */
  get latest(): Outlook {
    const all = this.#figures;
    return {
      at: Math.min(...all.map(({ at }) => at)),
      takeoverMs: Math.max(...all.map(({ takeoverMs }) => takeoverMs)),
      sources: all.flatMap(({ sources }) => sources),
      waitingRows: all.reduce((sum, { waitingRows }) => sum + waitingRows, 0),
      lastCommitAt: Math.max(...all.map(({ lastCommitAt = 0 }) => lastCommitAt)),
      watermark: Math.min(...all.map(({ watermark = -Infinity }) => watermark)),
      paused: all.find(({ paused }) => paused !== undefined)?.paused,
      stuck: all.find(({ stuck }) => stuck !== undefined)?.stuck,
    };
  }

  /** Whether the owners have nothing to do, and expect no message from before a takeover. */
  get isQuiet(): boolean {
    const { sources, waitingRows } = this.latest;
    const isStill = this.#tenures.every((tenure) => tenure?.isStill);
    return isStill && waitingRows === 0 && sources.every((s) => s.caughtUp && s.held === 0);
  }

  add({ generation, partitions }: Beats): void {
    if (generation !== this.#generation) {
      this.#generation = generation;
      this.#tenures = partitions.map(() => undefined);
      this.takeovers += 1;
    }
    for (const [index, { owner, figures }] of partitions.entries()) {
      if (figures) this.#addOne(index, owner?.id, figures);
    }
  }

  #addOne(index: number, owner: string | undefined, figures: Figures): void {
    const last = this.#tenures[index];
    const isSameWorker = figures.startedAt === last?.figures.startedAt;
    // A new owner's first heartbeats still carry the old one's figures.
    if (isSameWorker && figures.at === last.figures.at) return;
    const goesOn = isSameWorker && (owner === undefined || owner === last.owner);
    if (last && !goesOn) this.takeovers += 1;

    const now = totalsOf(figures);
    const before = goesOn ? totalsOf(last.figures) : this.#totalsBeforeTenure(figures);
    for (const name of Object.keys(NOTHING) as (keyof Totals)[]) {
      this.totals[name] += now[name] - before[name];
    }
    for (const [bucket, count] of bucketsOf(
      since(goesOn ? last.figures.lagMs : {}, figures.lagMs),
    )) {
      this.lagMs[bucket] = (this.lagMs[bucket] ?? 0) + count;
    }
    this.#keep(index, { owner: owner ?? last?.owner, figures, isStill: now.read === before.read });
  }

  #totalsBeforeTenure(figures: Figures): Totals {
    const now = totalsOf(figures);
    // An older standby may have been an owner before the load. The time that a new one took to start is no cost of it.
    const unseen = figures.startedAt <= this.#since ? now : { ...NOTHING, cpuMs: now.cpuMs };
    const before = this.#lastTotals.get(figures.startedAt) ?? unseen;
    return { ...before, shuffleMessages: 0, shuffleBytes: 0 };
  }

  #keep(index: number, tenure: Tenure): void {
    const { startedAt, process } = tenure.figures;
    this.#tenures[index] = tenure;
    this.#figures = this.#tenures.flatMap((each) => each?.figures ?? []);
    this.#lastTotals.set(startedAt, totalsOf(tenure.figures));
    if (process) this.peakRssBytes = Math.max(this.peakRssBytes ?? 0, process.rssBytes);
  }
}
