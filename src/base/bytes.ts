import { isUtf8 } from 'node:buffer';

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Undefined if they are not UTF-8. Decoding marks each bad byte, so most text needs no check of its own. */
export function utf8Text(bytes: Uint8Array): string | undefined {
  const text = asBuffer(bytes).toString();
  return text.includes('\ufffd') && !isUtf8(bytes) ? undefined : text;
}

/** Text that UTF-8 can hold, for showing. */
export function wellFormed(text: string): string {
  return text.replace(/\p{Surrogate}/gu, '\uFFFD');
}

/** Whether UTF-8 can hold this text, which it cannot if a surrogate stands alone. */
export function isWellFormed(text: string): boolean {
  return !/\p{Surrogate}/u.test(text);
}

/**
 * Bytes held as a one-byte string. A Uint8Array costs a hundred bytes more, and a view would keep all
 * that it was cut from alive.
 */
export type HeldBytes = string;

export const holdBytes = (bytes: Uint8Array): HeldBytes => asBuffer(bytes).toString('latin1');

export const heldBuffer = (held: HeldBytes): Buffer => Buffer.from(held, 'latin1');

/** Some of a buffer's bytes. It is far cheaper to make than a view. */
export interface Span {
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
}

/** Up to this length, a loop copies sooner than a call into Node does. */
const SHORT_SPAN = 64;

export function copySpan({ bytes, start, end }: Span, to: Uint8Array, at: number): void {
  if (end - start > SHORT_SPAN) bytes.copy(to, at, start, end);
  else for (let next = start; next < end; next++) to[at + next - start] = bytes[next]!;
}

const BufferView = Reflect.get(Buffer, Symbol.species) as new (
  memory: ArrayBufferLike,
  offset: number,
  length: number,
) => Buffer;

/** Makes views of some bytes, in under half the time that `subarray` takes. */
export function viewsOf({
  buffer,
  byteOffset,
}: Uint8Array): (start: number, end: number) => Buffer {
  return (start, end) => new BufferView(buffer, byteOffset + start, end - start);
}
