import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../base/bytes.js';
import type { ByteWriter } from './byte-writer.js';
import { MAX_EMPTY_ITEMS } from './limits.js';
import { mismatch, show } from './mismatch.js';
import { tooManyEmptyItems } from './values.js';

const LONGEST_VARINT = 10;
/** Up to this length, a loop copies and checks text sooner than calls into Node do. */
const SHORT_TEXT = 100;

/** Reads Avro's primitives from a buffer. It trusts no length: a bad one is a MismatchError. */
export class ByteReader {
  readonly buffer: Buffer;
  position = 0;
  private emptyItems = 0;

  constructor(bytes: Uint8Array) {
    this.buffer = asBuffer(bytes);
  }

  get remaining(): number {
    return this.buffer.length - this.position;
  }

  /** Steps over `size` bytes, and returns where they start. */
  skip(size: number): number {
    const start = this.position;
    if (size < 0 || size > this.buffer.length - start) throw this.badLength(size);
    this.position = start + size;
    return start;
  }

  private badLength(size: number): Error {
    if (size < 0) return mismatch(`the data claims a length of ${size}`);
    return mismatch(`the data ends early: ${size} bytes needed, ${this.remaining} left`);
  }

  expectEnd(): void {
    if (this.remaining > 0) throw mismatch(`${this.remaining} bytes are left after the value`);
  }

  byte(): number {
    const byte = this.buffer[this.position];
    if (byte === undefined) throw mismatch('the data ends early');
    this.position++;
    return byte;
  }

  boolean(): boolean {
    const byte = this.byte();
    if (byte > 1) throw mismatch(`expected a boolean, got the byte ${byte}`);
    return byte === 1;
  }

  int(): number {
    const value = this.long();
    if ((value | 0) !== value) throw mismatch(`expected a 32-bit int, got ${value}`);
    return value;
  }

  long(): number {
    const value = this.int64();
    if (typeof value === 'number') return value;
    throw mismatch(`${value} is beyond the whole numbers that a number holds exactly`);
  }

  /** A number where that is safe, else a bigint. */
  int64(): number | bigint {
    const first = this.byte();
    return first < 0x80 ? (first >> 1) ^ -(first & 1) : this.longerInt64(first);
  }

  private longerInt64(first: number): number | bigint {
    const start = this.position - 1;
    let magnitude = (first & 0x7f) >> 1;
    for (let weight = 64; weight <= 2 ** 48; weight *= 128) {
      const byte = this.byte();
      magnitude += (byte & 0x7f) * weight;
      if (byte >= 0x80) continue;
      if (magnitude >= Number.MAX_SAFE_INTEGER) break;
      return first & 1 ? -magnitude - 1 : magnitude;
    }
    this.position = start;
    return this.widestInt64();
  }

  private widestInt64(): number | bigint {
    let zigzag = 0n;
    for (let i = 0; i < LONGEST_VARINT; i++) {
      const byte = this.byte();
      zigzag |= BigInt(byte & 0x7f) << BigInt(7 * i);
      if (byte >= 0x80) continue;
      if (zigzag >> 64n !== 0n) break;
      const value = (zigzag >> 1n) ^ -(zigzag & 1n);
      return Number.isSafeInteger(Number(value)) ? Number(value) : value;
    }
    throw mismatch('a whole number runs past 64 bits');
  }

  float(): number {
    return finite(this.buffer.readFloatLE(this.skip(4)));
  }

  double(): number {
    return finite(this.buffer.readDoubleLE(this.skip(8)));
  }

  /** A copy, so that keeping it does not keep the whole input. */
  raw(size: number): Buffer {
    return Buffer.from(this.buffer.subarray(this.skip(size), this.position));
  }

  bytes(): Buffer {
    return this.raw(this.long());
  }

  string(): string {
    const start = this.skip(this.long());
    const text = this.buffer.toString(undefined, start, this.position);
    if (text.includes('\ufffd')) checkUtf8(this.buffer.subarray(start, this.position));
    return text;
  }

  /** Checks the bytes of a string, as `string` does, and adds them to `out`. */
  copyText(size: number, out: ByteWriter): void {
    const start = this.skip(size);
    const from = this.buffer;
    if (size <= SHORT_TEXT) {
      out.reserve(size);
      const { buffer: to, length } = out;
      let seen = 0;
      for (let i = 0; i < size; i++) seen |= to[length + i] = from[start + i]!;
      if (seen < 0x80) return void (out.length += size);
    }
    const text = new Uint8Array(from.buffer, from.byteOffset + start, size);
    checkUtf8(text);
    out.raw(text);
  }

  /** The one of `choices` that the next index names: a union's branch or an enum's symbol. */
  choose<T>(choices: readonly T[]): T {
    const index = this.long();
    const choice = choices[index];
    if (choice !== undefined) return choice;
    throw mismatch(`expected an index from 0 to ${choices.length - 1}, got ${index}`);
  }

  /** How many items the next block of an array or a map has; 0 at its end. */
  blockCount(zeroWidth: boolean): number {
    let count = this.long();
    if (count < 0) {
      count = -count;
      this.long(); // The block's size in bytes.
    }
    if (zeroWidth) {
      this.emptyItems += count;
      if (this.emptyItems > MAX_EMPTY_ITEMS) throw tooManyEmptyItems();
    } else if (count > this.remaining) {
      throw mismatch(`the data claims ${count} items, but only ${this.remaining} bytes are left`);
    }
    return count;
  }
}

function checkUtf8(bytes: Uint8Array): void {
  if (!isUtf8(bytes)) throw mismatch(`${show(asBuffer(bytes).toString())} is not valid UTF-8`);
}

function finite(value: number): number {
  if (Number.isFinite(value)) return value;
  throw mismatch(`expected a finite number, got ${value}`);
}
