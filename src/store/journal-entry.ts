import { ByteWriter } from '../avro/byte-writer.js';
import type { EntryChange, DueTimes } from '../engine/protocol.js';
import type { Note } from './notes.js';
import { packBytes, packCount, packDueTimes, packHeld, packText, Unpacker } from './packing.js';
import type { Progress } from './progress.js';

export interface JournalledChange {
  /** The step's number in the manifest. */
  readonly step: number;
  readonly key: string;
  readonly entries: readonly EntryChange[];
  readonly dueTimes: DueTimes;
}

/** Consecutive rows of one lane. */
export interface RowRange {
  readonly lane: string;
  readonly first: number;
  readonly count: number;
}

export interface RowBytes {
  readonly bytes: Uint8Array;
  /** Where each row ends. */
  readonly ends: readonly number[];
}

/** Consecutive ids, 16 bytes each. */
export interface IdRange {
  readonly first: number;
  readonly bytes: Uint8Array;
}

/**
 * One commit, but for the bytes of its rows. Those are stored beside it, so that a start need not
 * read the ones that were delivered.
 */
export interface JournalEntry {
  readonly progress: Progress;
  readonly ids: IdRange;
  readonly outputs: readonly RowRange[];
  readonly changes: readonly JournalledChange[];
  /** Copies of those that landed with it, for an export. Format 1 kept none. */
  readonly notes?: readonly Note[];
}

const out = new ByteWriter();

export function encodeJournalEntry({
  progress,
  ids,
  outputs,
  changes,
  notes,
}: JournalEntry): Buffer {
  packText(out, JSON.stringify({ ...progress, notes }));
  packCount(out, ids.first);
  packBytes(out, ids.bytes);
  packCount(out, outputs.length);
  for (const { lane, first, count } of outputs) {
    packText(out, lane);
    packCount(out, first);
    packCount(out, count);
  }
  packCount(out, changes.length);
  for (const { step, key, entries, dueTimes } of changes) {
    packCount(out, step);
    packText(out, key);
    packCount(out, entries.length);
    for (const [name, bytes] of entries) {
      packText(out, name);
      packCount(out, bytes === undefined ? 0 : 1);
      if (bytes !== undefined) packHeld(out, bytes);
    }
    packDueTimes(out, dueTimes);
  }
  return out.take();
}

export function decodeJournalEntry(bytes: Uint8Array): JournalEntry {
  const from = new Unpacker(bytes);
  const { notes, ...progress } = JSON.parse(from.text()) as Progress & Pick<JournalEntry, 'notes'>;
  return {
    progress,
    notes,
    ids: { first: from.count(), bytes: from.bytes() },
    outputs: from.list(() => ({ lane: from.text(), first: from.count(), count: from.count() })),
    changes: from.list(() => ({
      step: from.count(),
      key: from.text(),
      entries: from.list((): EntryChange => [from.text(), from.count() ? from.held() : undefined]),
      dueTimes: from.dueTimes(),
    })),
  };
}

/** The rows of each of an entry's `outputs`, in the same order. */
export function encodeRows(outputs: readonly RowBytes[]): Buffer {
  packCount(out, outputs.length);
  for (const { bytes, ends } of outputs) {
    packBytes(out, bytes);
    packCount(out, ends.length);
    let start = 0;
    for (const end of ends) {
      packCount(out, end - start);
      start = end;
    }
  }
  return out.take();
}

export function decodeRows(bytes: Uint8Array): RowBytes[] {
  const from = new Unpacker(bytes);
  return from.list(() => {
    let end = 0;
    return { bytes: from.bytes(), ends: from.list(() => (end += from.count())) };
  });
}
