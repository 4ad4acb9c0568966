import { ByteWriter } from '../avro/byte-writer.js';
import type { Span } from '../base/bytes.js';
import { prefetch } from '../base/prefetch.js';
import type { DueTimes } from '../engine/protocol.js';
import { KeyImage } from './key-image.js';
import { packCount, packDueTimes, packHeld, packText, Unpacker } from './packing.js';

// A block of a page is a run of records, in no order. A record is two bytes of its key's hash, the
// length of the rest, its due times, its key and its entries. Stored records have none of the flags.
const TAGS = 0x4000;
/** The stored block lacks this record. */
export const CHANGED = 0x80;
/** It stands for a key that the stored block may still have, and should not. */
export const REMOVED = 0x40;
const TAG_BYTES = 2;
const MOST_HEADER_BYTES = 6;
const PREFETCH_BYTES = 4096;
const CACHE_LINE_BYTES = 64;

const tagOf = (hash: number): number => hash & (TAGS - 1);

export const flagsAt = (block: Buffer, at: number): number =>
  (block[at + 1] as number) & (CHANGED | REMOVED);

export function clearFlagsAt(block: Buffer, at: number): void {
  block[at + 1] = (block[at + 1] as number) - flagsAt(block, at);
}

/** Where the record after the one at `at` starts. */
export function recordEnd(block: Buffer, at: number): number {
  let length = 0;
  for (let next = at + TAG_BYTES, shift = 0; ; shift += 7) {
    const byte = block[next++] as number;
    length |= (byte & 127) << shift;
    if (!(byte > 127)) return next + length;
  }
}

/** Where each record starts, up to `end`. */
export function recordsIn(block: Buffer, end = block.length): number[] {
  const starts: number[] = [];
  for (let at = 0; at < end; at = recordEnd(block, at)) starts.push(at);
  return starts;
}

function bodyAt(block: Buffer, at: number): Unpacker {
  const from = new Unpacker(block, at + TAG_BYTES);
  from.count();
  return from;
}

export const dueTimesAt = (block: Buffer, at: number): DueTimes => bodyAt(block, at).dueTimes();

export function keyAt(block: Buffer, at: number): string {
  const from = bodyAt(block, at);
  from.dueTimes();
  return from.text();
}

/** Where the key's record starts, or -1. */
export function findRecord(block: Buffer, end: number, key: string, hash: number): number {
  const tag = tagOf(hash);
  for (let at = 0; at < Math.min(end, PREFETCH_BYTES); at += CACHE_LINE_BYTES) prefetch(block[at]!);
  for (let at = 0; at < end; at = recordEnd(block, at)) {
    if (block[at] !== (tag & 255) || ((block[at + 1] as number) & 63) !== tag >> 8) continue;
    const from = bodyAt(block, at);
    from.dueTimes();
    if (from.isText(key)) return at;
  }
  return -1;
}

/** Gives an empty image what its key's record holds. */
export function readRecord<T extends KeyImage>(block: Buffer, at: number, image: T): T {
  const from = bodyAt(block, at);
  image.dueTimes = from.dueTimes();
  from.skipText();
  for (let left = from.count(); left > 0; left--) image.put(from.text(), from.held());
  return image;
}

export const imageAt = (block: Buffer, at: number, step: number): KeyImage =>
  readRecord(block, at, new KeyImage(step, keyAt(block, at)));

const out = new ByteWriter();

/** A changed record. The bytes last only until the next call. */
export function encodeRecord({ key, hash, dueTimes, size, entries }: KeyImage): Span {
  out.length = MOST_HEADER_BYTES;
  packDueTimes(out, dueTimes);
  packText(out, key);
  packCount(out, size);
  for (const [name, value] of entries) {
    packText(out, name);
    packHeld(out, value);
  }
  const end = out.length;
  const length = end - MOST_HEADER_BYTES;
  const start = MOST_HEADER_BYTES - TAG_BYTES - Math.ceil((32 - Math.clz32(length)) / 7);
  out.length = start;
  out.byte(tagOf(hash) & 255);
  out.byte((tagOf(hash) >> 8) | CHANGED | (size === 0 ? REMOVED : 0));
  packCount(out, length);
  return { bytes: out.buffer, start, end };
}
