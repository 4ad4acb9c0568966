import { Worker } from 'node:worker_threads';

export const HANDLER_TIMEOUT_MS = 30_000;
const TICK_MS = 250;

export interface WatchdogData {
  /** One number, which the main thread raises each tick for as long as its event loop turns. */
  readonly beats: Int32Array;
  readonly tickMs: number;
  /** 0 means no limit. */
  readonly timeoutMs: number;
}

export interface Watchdog {
  /** Kills the process in `ms`, whatever its main thread is doing by then. */
  killAfter(ms: number): void;
}

/** Starts a thread that ends the process when code on the main thread does not return. */
export function startWatchdog(timeoutMs: number): Watchdog {
  const beats = new Int32Array(new SharedArrayBuffer(4));
  const thread = new Worker(new URL('./watchdog-thread.js', import.meta.url), {
    workerData: { beats, tickMs: TICK_MS, timeoutMs } satisfies WatchdogData,
  });
  thread.unref();
  setInterval(() => Atomics.add(beats, 0, 1), TICK_MS).unref();
  return { killAfter: (ms) => thread.postMessage(ms) };
}
