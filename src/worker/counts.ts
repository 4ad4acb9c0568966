import type { DeadLetter } from '../engine/input.js';

/** What this run has committed. */
export interface Counts {
  /** All inputs, duplicates and dead letters among them. */
  read: number;
  duplicates: number;
  deadLetters: number;
  rows: number;
}

export const noCounts = (): Counts => ({ read: 0, duplicates: 0, deadLetters: 0, rows: 0 });

export function addCounts(total: Counts, more: Counts): void {
  total.read += more.read;
  total.duplicates += more.duplicates;
  total.deadLetters += more.deadLetters;
  total.rows += more.rows;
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
