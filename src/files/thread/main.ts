// The entry point of the thread that reads a large text file.
import { workerData } from 'node:worker_threads';
import { typeOf } from '../../avro/schema.js';
import { MillraceError } from '../../base/errors.js';
import { contentOnDisk } from '../content.js';
import { textReader } from '../text-reader.js';
import { TextFile } from '../text.js';
import { rowPacker } from './packed-rows.js';
import { type Message, SLOT_NUMBERS, SLOTS, slotsOf, type ThreadData } from './protocol.js';
import { TapeWriter } from './tape.js';

const { identity, name, onDisk, encoding, schema, options, skip, port, slots, freed, hashRequest } =
  workerData as ThreadData;
const send = (message: Message): void => port.postMessage(message);

/** Waits until the main thread is less than a round behind, and gives the next slot. */
function slotAfter(used: number): Float64Array {
  for (let seen; used - (seen = Atomics.load(freed, 0)) >= SLOTS;) Atomics.wait(freed, 0, seen);
  const start = (used % SLOTS) * SLOT_NUMBERS;
  return slots.subarray(start, start + SLOT_NUMBERS);
}

try {
  const file = new TextFile({ ...contentOnDisk(onDisk), name }, encoding);
  const read = await textReader(identity, file, schema, options);
  const pack = rowPacker(typeOf(schema), hashRequest);
  const out = new TapeWriter();
  let [used, share] = [0, 0];
  for await (const rows of read(skip, (now) => (share = now))) {
    pack(out, rows);
    const tape = out.take(slotAfter(used));
    used += slotsOf(tape);
    send({ kind: 'rows', tape, share });
  }
  send({ kind: 'end' });
} catch (error) {
  if (!(error instanceof MillraceError)) throw error;
  send({ kind: 'refusal', reason: error.message });
}
