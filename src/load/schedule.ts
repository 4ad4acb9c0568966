import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Shape } from './shape.js';

/** Messages that fall within one tick are due together, and share a request. */
const TICK_MS = 10;
const MOST_AT_ONCE = 1000;
const LONGEST_SLEEP_MS = 250;

/** How long after the start a message is due. */
export function offsetOf(index: number, rate: number): number {
  return Math.floor((index * 1000) / rate / TICK_MS) * TICK_MS;
}

/**
 * Gives the due time of each message, in batches, once that time has come. A consumer that is slow
 * gets the same times later: stamped with them, its events show the delay instead of hiding it.
 */
export async function* schedule(
  { rate, messages, durationMs }: Pick<Shape, 'rate' | 'messages' | 'durationMs'>,
  signal: AbortSignal,
): AsyncIterable<number[]> {
  const start = Date.now();
  const isPaced = rate < Infinity;
  const dueAt = (index: number): number => (isPaced ? start + offsetOf(index, rate) : Date.now());
  for (let index = 0; index < messages && !signal.aborted;) {
    if (!isPaced && Date.now() - start >= durationMs) return;
    const times: number[] = [];
    while (index < messages && times.length < MOST_AT_ONCE && dueAt(index) <= Date.now()) {
      times.push(dueAt(index++));
    }
    if (times.length > 0) yield times;
    const wait = index < messages ? dueAt(index) - Date.now() : 0;
    await (wait > 0 ? sleep(Math.min(wait, LONGEST_SLEEP_MS)) : nextTurn());
  }
}
