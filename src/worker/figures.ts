import type { Metrics } from '../engine/protocol.js';
import type { Counts } from './counts.js';
import type { Histogram } from './histogram.js';
import type { StoreUsage } from './ports/document-store.js';

export interface SourceFigures {
  readonly name: string;
  /** Messages taken from Pub/Sub and not yet acknowledged. */
  readonly held: number;
  /** How long the latest messages had waited in Pub/Sub. Near 0 while the worker keeps up. */
  readonly backlogAgeMs: number;
  readonly caughtUp: boolean;
  readonly idle: boolean;
}

export interface StepFigures {
  readonly name: string;
  /** Events that this worker has passed into the step. */
  readonly events: number;
  /** For a step that keeps state, all of it: in memory or not. */
  readonly state?: { readonly keys: number; readonly timers: number; readonly bytes: number };
}

/** Keys are cut to 200 characters. */
export interface KeyFigures {
  readonly step: string;
  readonly key: string;
  readonly amount: number;
}

/** What this owner has sent to other partitions. */
export interface ShuffleFigures {
  /** Inputs that it pulled and another partition takes in. They count as read there. */
  readonly forwarded: number;
  /** Events for later steps, and the records that were left of them after folding. */
  readonly events: number;
  readonly records: number;
  readonly messages: number;
  readonly bytes: number;
  readonly unconfirmedBytes: number;
}

/**
 * What an owner tells others of itself, with each heartbeat. Totals run from `startedAt`, so a rate
 * is the difference between two readings with the same `startedAt`. Nothing depends on these.
 */
export interface Figures {
  readonly at: number;
  readonly partition: number;
  readonly partitions: number;
  readonly startedAt: number;
  /** A reader that sees no newer figures for this long may take the owner for dead. */
  readonly takeoverMs: number;
  readonly counts: Counts;
  readonly commits: number;
  readonly lastCommitAt?: number;
  /** What the worker is waiting for, in words, if it has had work and made no progress for a while. */
  readonly stuck?: string;
  /** Why intake is paused, if it is. */
  readonly paused?: string;
  /** Absent until event time has started. */
  readonly watermark?: number;
  /** What keeps the watermark where it is, in words. */
  readonly heldBackBy: string;
  readonly sources: readonly SourceFigures[];
  /** With several partitions. */
  readonly shuffle?: ShuffleFigures;
  /** Committed, and not yet confirmed by their destination. */
  readonly waitingRows: number;
  readonly journal: { readonly slotsInUse: number; readonly slots: number };
  /** For live events that are not late: from event time until all rows of their commit are confirmed. */
  readonly lagMs: Histogram;
  readonly steps: readonly StepFigures[];
  /** Among the keys in memory: by bytes of state, and by events in about the last minute. */
  readonly largestKeys: readonly KeyFigures[];
  readonly busiestKeys: readonly KeyFigures[];
  readonly metrics: Omit<Metrics, 'steps'>;
  /** Where the store counts its billed operations. */
  readonly usage?: StoreUsage;
  /** The whole process's, where the worker was given a way to measure them. */
  readonly process?: { readonly rssBytes: number; readonly cpuMs: number };
}

/** The control document must stay small. Only users' metrics can make the figures large. */
const MOST_TEXT = 50_000;

export function figuresText(figures: Figures): string {
  const text = JSON.stringify(figures);
  if (text.length <= MOST_TEXT) return text;
  return JSON.stringify({ ...figures, metrics: { counters: {}, distributions: {} } });
}
