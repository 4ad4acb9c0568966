import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import type { Host, InUse } from './server.js';
import { errorOf, type Failure } from './wire.js';

export type Started = { readonly serving: true } | InUse | Failure;

export interface ThreadData {
  readonly folder: string;
  /** Shared. It becomes 1 once the thread has let go of DuckDB. */
  readonly closed: Int32Array;
}

const MAX_EXIT_WAIT_MS = 5000;
const THREAD = new URL('./host-thread.js', import.meta.url);
/** Room for one append's rows, so that they die young and are never copied. */
const YOUNG_HEAP_MB = 96;

/** DuckDB's lock keeps other processes out, but would let this one open a file twice. */
const held = new Set<string>();

/**
 * Starts to serve the folder's warehouse, on a thread of its own: rows are then stored on another
 * core, and other processes get answers however busy this one is.
 */
export async function startHost(folder: string, onEnd: () => void): Promise<Host | InUse> {
  if (held.has(folder)) return { inUse: 'This process has the warehouse open already.' };
  held.add(folder);
  const release = (): void => {
    held.delete(folder);
    onEnd();
  };
  // Node cannot start a thread from TypeScript, so uncompiled source serves on the caller's.
  return existsSync(THREAD) ? onNewThread(folder, release) : onThisThread(folder, release);
}

async function onNewThread(folder: string, release: () => void): Promise<Host | InUse> {
  const closed = new Int32Array(new SharedArrayBuffer(4));
  const thread = new Worker(THREAD, {
    workerData: { folder, closed } satisfies ThreadData,
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_HEAP_MB },
  });
  // An exit would end the thread in the middle of a DuckDB call, and that aborts the process.
  const stopAtExit = (): void => {
    thread.postMessage('stop');
    Atomics.wait(closed, 0, 0, MAX_EXIT_WAIT_MS);
  };
  process.once('exit', stopAtExit);
  thread.once('exit', () => {
    process.off('exit', stopAtExit);
    release();
  });
  const exited = new Promise<void>((resolve) => thread.once('exit', () => resolve()));
  const [started] = (await once(thread, 'message')) as [Started];
  if (!('serving' in started)) {
    await exited;
    if ('inUse' in started) return started;
    throw errorOf(started);
  }
  thread.unref();
  return {
    accept: (port) => thread.postMessage(port, [port]),
    stop() {
      thread.ref();
      thread.postMessage('stop');
      return exited;
    },
  };
}

async function onThisThread(folder: string, release: () => void): Promise<Host | InUse> {
  let host: Host | InUse | undefined;
  try {
    host = await (await import('./server.js')).serve(folder);
  } finally {
    if (!host || 'inUse' in host) release();
  }
  if ('inUse' in host) return host;
  const serving = host;
  return { accept: (port) => serving.accept(port), stop: () => serving.stop().finally(release) };
}
