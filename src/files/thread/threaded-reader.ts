import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { MessageChannel, Worker } from 'node:worker_threads';
import { typeOf } from '../../avro/schema.js';
import { MillraceError } from '../../base/errors.js';
import { THREAD_FROM_BYTES } from '../limits.js';
import type { RowReader } from '../row.js';
import { rowUnpacker } from './packed-rows.js';
import {
  type Message,
  SLOT_NUMBERS,
  SLOTS,
  slotsOf,
  type TextSource,
  type ThreadData,
} from './protocol.js';
import { TapeReader } from './tape.js';

const THREAD = new URL('./main.js', import.meta.url);

export function isWorthAThread(bytes: number, from?: number): boolean {
  const least = from ?? (availableParallelism() > 1 ? THREAD_FROM_BYTES : Infinity);
  // Node cannot start a thread from TypeScript, so uncompiled source reads inline.
  return bytes >= least && existsSync(THREAD);
}

/** Gives just the batches that `inline` would. Many callers want only the first, so that one needs no thread. */
export function threadedReader(source: TextSource, inline: RowReader): RowReader {
  const onThread = readerOnThread(source);
  return async function* (skip, onProgress) {
    if (skip > 0) return yield* onThread(skip, onProgress);
    let count = 0;
    for await (const rows of inline(0, onProgress)) {
      count = rows.length;
      yield rows;
      break;
    }
    yield* onThread(count, onProgress);
  };
}

/** Runs `textReader` on a thread, which lasts for one reading. */
function readerOnThread(source: TextSource): RowReader {
  return async function* (skip, onProgress) {
    const slots = new Float64Array(new SharedArrayBuffer(8 * SLOTS * SLOT_NUMBERS));
    const freed = new Int32Array(new SharedArrayBuffer(4));
    const hashRequest = new Int32Array(new SharedArrayBuffer(8));
    const unpack = rowUnpacker(source.identity, typeOf(source.schema), hashRequest, skip);
    const { port1: inbox, port2: port } = new MessageChannel();
    const thread = new Worker(THREAD, {
      workerData: { ...source, skip, port, slots, freed, hashRequest } satisfies ThreadData,
      transferList: [port],
      execArgv: [],
    });
    const failure = new AbortController();
    thread.on('error', (error) => failure.abort(error));
    let taken = 0;
    try {
      for (;;) {
        // Or the port would give all its messages in one turn, and commits and appends would wait for that.
        await nextTurn();
        // One at a time. Those that wait in the port are not on the heap, for the collector to copy.
        const [message] = (await once(inbox, 'message', { signal: failure.signal })) as [Message];
        if (message.kind === 'end') return;
        if (message.kind === 'refusal') throw new MillraceError(message.reason);
        const rows = unpack(new TapeReader(message.tape));
        taken += slotsOf(message.tape);
        // Waking the thread costs a system call, so slots go back many at a time.
        if (taken >= SLOTS / 2) {
          Atomics.add(freed, 0, taken);
          Atomics.notify(freed, 0);
          taken = 0;
        }
        onProgress?.(message.share);
        // A caller that never comes back must not keep the process alive.
        thread.unref();
        yield rows;
        thread.ref();
      }
    } catch (error) {
      throw failure.signal.aborted ? failure.signal.reason : error;
    } finally {
      inbox.close();
      await thread.terminate();
    }
  };
}
