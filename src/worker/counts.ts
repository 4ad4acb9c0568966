import type { DeadLetter } from '../engine/input.js';

/** What this run has committed. */
export interface Counts {
  /** All inputs, duplicates and dead letters among them. */
  read: number;
  duplicates: number;
  deadLetters: number;
  rows: number;
}

/** Where a tenure reports to. */
export interface Tally {
  readonly counts: Counts;
  onDeadLetter(letter: DeadLetter): void;
}

export function countRejected(tally: Tally, letter: DeadLetter): void {
  // The row may be one that an earlier run committed and counted.
  tally.counts.rows = Math.max(tally.counts.rows - 1, 0);
  tally.counts.deadLetters++;
  tally.onDeadLetter(letter);
}
