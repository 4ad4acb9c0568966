import type { HeldBytes } from '../base/bytes.js';
import type { ChangeFields } from '../model/changes.js';
import type { Calls } from './calls/calls.js';
import type { DeadLetter, Input, Reading, Replayable } from './input.js';

/**
 * The times at which a key needs attention: its earliest event-time timer, its earliest
 * processing-time timer, and the earliest time at which it holds back the steps after it.
 */
export type DueKind = 'event' | 'processing' | 'hold';
export type DueTimes = { readonly [kind in DueKind]?: number };
export const DUE_KINDS: readonly DueKind[] = ['event', 'processing', 'hold'];
export const NO_DUE_TIMES: DueTimes = Object.freeze({});

/**
 * A key's whole state, timers included, is a set of named entries that only the engine understands.
 * A change gives an entry's new bytes, or undefined to remove it. Changes are never relative, so
 * replaying some again over a later state is harmless as long as all the later ones follow.
 */
export type EntryChange = readonly [name: string, bytes: HeldBytes | undefined];
export type Entries = Iterable<readonly [name: string, bytes: HeldBytes]>;

export interface KeyChange {
  readonly step: string;
  readonly key: string;
  readonly entries: readonly EntryChange[];
  /** As they stand after the change. Finite numbers. */
  readonly dueTimes: DueTimes;
  /** The events that the key has had since its last change was taken. */
  readonly events: number;
  /** What `load` was given with the key. It spares the caller a second table of all keys. */
  readonly handle: unknown;
}

/** One sink's rows in binary Avro, end to end. */
export interface Rows {
  readonly sink: string;
  readonly bytes: Uint8Array;
  /** Where each row ends. */
  readonly ends: readonly number[];
  /** For a table with a primary key: what each row does to it. */
  readonly changes?: readonly RowChange[];
}

export type RowChange =
  | {
      readonly deleted: boolean;
      readonly sequence: number | bigint;
      /** Rises with each row, whichever step wrote it. */
      readonly place: number;
      readonly replayed?: undefined;
    }
  /** A rejected change keeps its number, so that it cannot replace what has come since. */
  | { readonly replayed: ChangeFields };

/** Finite times, by step. */
export type OutputWatermarks = readonly (readonly [step: string, time: number])[];

/** What one step in another partition is to get, in order. */
export interface Shipment {
  readonly to: number;
  readonly step: string;
  /** Each is for one call of `Runner.receive`. */
  readonly records: readonly string[];
  /** How many events it stands for, and how many elements are left of them after folding. */
  readonly events: number;
  readonly elements: number;
}

/** How far event time has come: the sources' watermark, and the one that each keyed step has reached. */
export interface Watermarks {
  readonly input: number;
  readonly steps: Readonly<Record<string, number>>;
  /** The latest event time seen. At the end of input, timers renew themselves freely up to it. */
  readonly latestEvent?: number;
  /** With several partitions: by step, the watermark that this one has sent to the others. */
  readonly output?: OutputWatermarks;
}

/** What is known of the inputs still to come, where all of them have been seen beforehand. */
export interface EarlyWatermark {
  /** None is earlier than this. */
  readonly time: number;
  /** None with this key is earlier than this time. With Infinity, the key has had its last. */
  readonly keys: readonly { readonly key: string; readonly time: number }[];
  /** The latest time of any input, past or to come. */
  readonly latestEvent: number;
}

export interface Distribution {
  readonly count: number;
  readonly sum: number;
  readonly min: number;
  readonly max: number;
}

/** What handlers have counted and observed since the runner was made. */
export interface Metrics {
  /** The events that have entered each step, those of undone chains included. */
  readonly steps: Readonly<Record<string, number>>;
  readonly counters: Readonly<Record<string, number>>;
  readonly distributions: Readonly<Record<string, Distribution>>;
}

/** All that has happened since the last `takeChanges`. */
export interface Changes {
  readonly keys: readonly KeyChange[];
  readonly rows: readonly Rows[];
  readonly shipments: readonly Shipment[];
  readonly deadLetters: readonly DeadLetter[];
  readonly watermarks: Watermarks;
  /** The times of the live events whose calls have ended, by which their lag is measured. */
  readonly calledTimes: readonly number[];
}

/** Where `run` stopped. Meet the need, then run again. */
export type Need =
  /** `load` each of these keys. */
  | { readonly kind: 'keys'; readonly step: string; readonly keys: readonly string[] }
  /** `load` the stored keys that have the earliest due times of this kind, then `setUnloadedFrom`. */
  | { readonly kind: 'timers'; readonly step: string; readonly dueKind: DueKind }
  /** Make this step's calls, from `Runner.calls`, until the need is met. */
  | { readonly kind: 'calls'; readonly step: string; isMet(this: void): boolean }
  /**
   * Nothing is half done, so the changes may be taken. `nextTimer` names the timer that is due next,
   * where the budget ran out first; the name is the same after a restart.
   */
  | { readonly kind: 'settled'; readonly nextTimer?: string };

/** How much work on timers is allowed before settling. The engine counts `timers` down. */
export interface Budget {
  timers: number;
  /** No further timer fires once `pendingBytes` has reached this. */
  readonly bytes: number;
}

/** The engine, as the worker and the test harness drive it. Synchronous; users' faults never escape it. */
export interface Runner {
  /** Decodes an input and finds its id and time. It changes nothing. */
  read(source: string, input: Input): Reading;
  /** Takes a reading in: an invalid one as a dead letter, any other as an event for `run`. */
  push(source: string, reading: Reading): void;
  /**
   * Takes a dead letter in again for `run`, at the chain that was undone and no other. `mended` is a
   * corrected payload, in the form that the letter's has. Returns why not, if it cannot be done, and
   * then changes nothing. If the chain fails again, that is a new dead letter.
   */
  replay(letter: Replayable, mended?: Uint8Array): string | undefined;
  /** Takes a record from another partition in for `run`. With a `refusal`, it becomes dead letters. */
  receive(step: string, record: string, refusal?: string): void;
  /** Takes another partition's output watermarks, after the records that it sent before them. */
  hear(partition: number, watermarks: OutputWatermarks): void;
  /** Sets processing time. It comes before the `read` and `push` calls that it applies to. */
  setNow(now: number): void;
  /**
   * Raises the sources' watermark, once the events pushed so far have been processed. Infinity means
   * that the input has ended: each window closes and each timer of either kind fires.
   */
  advanceWatermark(watermark: number): void;
  /**
   * Brings forward the part of the end of input that no later input can touch, in the steps where no
   * handler can tell. The watermarks stay where they are, and so nothing becomes late.
   */
  closeEarly(early: EarlyWatermark): void;
  /** After the end of input has settled with no timer due, takes event time back to the start. */
  resetWatermarks(): void;
  run(budget: Budget): Need;
  /** Uses up the timer that `nextTimer` named without running it, and makes it a dead letter. */
  abandonTimer(reason: string): void;
  /** The earliest processing time at which `run` may have work, or Infinity. */
  nextWake(): number;

  /** Gives the engine a key that it does not hold. A key with no state has no entries. */
  load(step: string, key: string, entries: Entries, handle?: unknown): void;
  /** What `load` was given with a key. Undefined if the engine does not hold it. */
  handleOf(step: string, key: string): unknown;
  /** Drops a key from memory, while settled. Refuses, with false, one whose changes are not yet taken. */
  evict(step: string, key: string): boolean;
  /** Keys that have lost their last entry, and may have others by now. `takeChanges` names those left again. */
  takeEmptied(step: string): readonly string[];
  /**
   * Promises that no key outside memory has a due time of this kind before `time`. It starts at -Infinity,
   * and the caller lowers it when it evicts a key with due times. Timers at exactly `time` may fire.
   */
  setUnloadedFrom(step: string, dueKind: DueKind, time: number): void;
  /**
   * Starts a new value for a side input. The old one serves until `finish`, and stays if either
   * method throws a MillraceError because the records do not suit the side input.
   */
  fillSideInput(name: string): { add(record: unknown): void; finish(): void };

  readonly calls: Calls;
  /** Whether `run` would do nothing, unless it is given more or the clock moves. */
  readonly idle: boolean;
  /** Roughly the size of what `takeChanges` would return; 0 if only watermarks have moved. */
  readonly pendingBytes: number;
  /** Only while settled. The caller owns the bytes. */
  takeChanges(): Changes;
  metrics(): Metrics;
}
