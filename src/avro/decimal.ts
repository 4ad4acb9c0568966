import type { ByteReader } from './byte-reader.js';
import type { ByteWriter } from './byte-writer.js';
import { MAX_DECIMAL_PRECISION } from './limits.js';
import { mismatch } from './mismatch.js';

const DECIMAL = /^([+-]?)(?=\.?\d)(\d{0,200})(?:\.(\d{0,200}))?(?:e([+-]?\d{1,3}))?$/i;

/** What Buffer reads and writes as one signed number. */
const SMALL_BYTES = 6;
const MAX_BYTES = MAX_DECIMAL_PRECISION;

/** Reads decimal text as a count of 10^-scale. Further digits round half away from zero. */
export function parseDecimal(text: string, scale: number): bigint | undefined {
  const parts = DECIMAL.exec(text);
  if (parts === null) return undefined;
  const [, sign, whole = '', fraction = '', exponent = '0'] = parts;
  const digits = BigInt(whole + fraction);
  const shift = scale + Number(exponent) - fraction.length;
  const unit = 10n ** BigInt(Math.abs(shift));
  const magnitude = shift >= 0 ? digits * unit : (digits + unit / 2n) / unit;
  return sign === '-' ? -magnitude : magnitude;
}

/** With no exponent and no trailing zeros. */
export function formatDecimal(unscaled: bigint, scale: number): string {
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  const point = digits.length - scale;
  const fraction = digits.slice(point).replace(/0+$/, '');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, point)}${fraction && `.${fraction}`}`;
}

/** A number if JSON would then show the very same amount, else the text. */
export function plainDecimal(text: string): number | string {
  const number = Number(text);
  const exactly = (amount: string): bigint | undefined =>
    parseDecimal(amount, MAX_DECIMAL_PRECISION);
  return text.length <= 15 || exactly(String(number)) === exactly(text) ? number : text;
}

/** Writes big-endian two's complement: `fixedSize` bytes, or the fewest, after their count. */
export function writeDecimal(out: ByteWriter, unscaled: bigint, fixedSize?: number): void {
  const small = Number(unscaled);
  const size = fixedSize ?? fewestBytes(unscaled, small);
  if (fixedSize === undefined) out.long(size);
  out.reserve(size);
  if (size <= SMALL_BYTES) {
    out.buffer.writeIntBE(small, out.length, size);
  } else {
    const hex = BigInt.asUintN(size * 8, unscaled).toString(16);
    out.buffer.write(hex.padStart(size * 2, '0'), out.length, 'hex');
  }
  out.length += size;
}

function fewestBytes(unscaled: bigint, small: number): number {
  for (let size = 1, limit = 128; size <= SMALL_BYTES; size++, limit *= 256) {
    if (small >= -limit && small < limit) return size;
  }
  return ((unscaled < 0n ? ~unscaled : unscaled).toString(2).length >> 3) + 1;
}

export function readDecimal(input: ByteReader, size: number): bigint {
  const start = input.skip(size);
  const unscaled = decimalOfBytes(input.buffer, start, size);
  if (unscaled === undefined) throw mismatch(`expected a decimal, got ${size} bytes`);
  return unscaled;
}

export function decimalOfBytes(buffer: Buffer, start: number, size: number): bigint | undefined {
  if (size === 0 || size > MAX_BYTES) return undefined;
  if (size <= SMALL_BYTES) return BigInt(buffer.readIntBE(start, size));
  return BigInt.asIntN(size * 8, BigInt(`0x${buffer.toString('hex', start, start + size)}`));
}
