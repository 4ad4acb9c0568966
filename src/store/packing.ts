import type { ByteWriter } from '../avro/byte-writer.js';
import { asBuffer } from '../base/bytes.js';
import { invariant } from '../base/invariant.js';
import { DUE_KINDS, type DueKind, type DueTimes, NO_DUE_TIMES } from '../engine/protocol.js';

const LONE_SURROGATE = /\p{Surrogate}/u;
/** Below this length a loop beats a call into Buffer. */
const SHORT = 48;

/** An unsigned varint. */
export function packCount(out: ByteWriter, count: number): void {
  out.reserve(8);
  let rest = count;
  while (rest > 127) {
    out.buffer[out.length++] = (rest % 128) | 128;
    rest = Math.floor(rest / 128);
  }
  out.buffer[out.length++] = rest;
}

export function packBytes(out: ByteWriter, bytes: Uint8Array): void {
  packCount(out, bytes.length);
  out.reserve(bytes.length);
  out.buffer.set(bytes, out.length);
  out.length += bytes.length;
}

/** Bytes that are held as a one-byte string. */
export function packHeld(out: ByteWriter, held: string): void {
  packCount(out, held.length);
  out.reserve(held.length);
  const { buffer, length } = out;
  if (held.length >= SHORT) buffer.write(held, length, 'latin1');
  else for (let at = 0; at < held.length; at++) buffer[length + at] = held.charCodeAt(at);
  out.length += held.length;
}

/**
 * Any string, exactly. UTF-8 would fold all lone surrogates into one character, and so two keys
 * into one; such text is kept as UTF-16, which an odd prefix marks.
 */
export function packText(out: ByteWriter, text: string): void {
  if (text.length < SHORT && packAscii(out, text)) return;
  const encoding = LONE_SURROGATE.test(text) ? 'utf16le' : 'utf8';
  const length = Buffer.byteLength(text, encoding);
  packCount(out, length * 2 + (encoding === 'utf8' ? 0 : 1));
  out.reserve(length);
  out.length += out.buffer.write(text, out.length, encoding);
}

function packAscii(out: ByteWriter, text: string): boolean {
  out.reserve(text.length + 1);
  const { buffer, length: start } = out;
  buffer[start] = text.length * 2;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code > 127) return false;
    buffer[start + 1 + i] = code;
  }
  out.length += text.length + 1;
  return true;
}

/** A byte whose bits say which due times follow, then a double for each. */
export function packDueTimes(out: ByteWriter, dueTimes: DueTimes): void {
  if (dueTimes === NO_DUE_TIMES) return out.byte(0);
  out.reserve(1 + 8 * DUE_KINDS.length);
  const flagsAt = out.length++;
  let flags = 0;
  let bit = 1;
  for (const kind of DUE_KINDS) {
    const time = dueTimes[kind];
    if (time !== undefined) {
      flags |= bit;
      out.length = out.buffer.writeDoubleLE(time, out.length);
    }
    bit *= 2;
  }
  out.buffer[flagsAt] = flags;
}

/** Reads back what the `pack` functions wrote. */
export class Unpacker {
  private readonly buffer: Buffer;

  constructor(
    bytes: Uint8Array,
    private offset = 0,
  ) {
    this.buffer = asBuffer(bytes);
  }

  count(): number {
    let count = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.buffer[this.skip(1)] as number;
      count += (byte & 127) * scale;
      if (byte < 128) return count;
    }
  }

  bytes(): Buffer {
    const start = this.skip(this.count());
    return this.buffer.subarray(start, this.offset);
  }

  held(): string {
    const start = this.skip(this.count());
    return this.buffer.toString('latin1', start, this.offset);
  }

  skipText(): void {
    this.skip(Math.floor(this.count() / 2));
  }

  /** As comparing with `text()`, which for short ASCII would cost far more. */
  isText(text: string): boolean {
    const { buffer, offset } = this;
    let same = buffer[offset] === text.length * 2 && text.length < SHORT;
    for (let at = 0; same && at < text.length; at++) {
      const code = text.charCodeAt(at);
      same = code < 128 && buffer[offset + 1 + at] === code;
    }
    return same || this.text() === text;
  }

  text(): string {
    const prefix = this.count();
    const start = this.skip(Math.floor(prefix / 2));
    // The name of most entries is one digit.
    if (prefix === 2) return String.fromCharCode(this.buffer[start] as number);
    return this.buffer.toString(prefix % 2 === 0 ? 'utf8' : 'utf16le', start, this.offset);
  }

  dueTimes(): DueTimes {
    const flags = this.count();
    if (flags === 0) return NO_DUE_TIMES;
    const dueTimes: { [kind in DueKind]?: number } = {};
    DUE_KINDS.forEach((kind, index) => {
      if (flags & (1 << index)) dueTimes[kind] = this.buffer.readDoubleLE(this.skip(8));
    });
    return dueTimes;
  }

  /** A count, then that many items. */
  list<T>(item: () => T): T[] {
    const items: T[] = [];
    for (let left = this.count(); left > 0; left--) items.push(item());
    return items;
  }

  private skip(length: number): number {
    const start = this.offset;
    this.offset += length;
    invariant(this.offset <= this.buffer.length, 'stored bytes are as long as they claim');
    return start;
  }
}
