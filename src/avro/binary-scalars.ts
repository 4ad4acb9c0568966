import { asBuffer } from '../base/bytes.js';
import { ByteWriter } from './byte-writer.js';
import {
  decimalOfBytes,
  formatDecimal,
  parseDecimal,
  plainDecimal,
  readDecimal,
  writeDecimal,
} from './decimal.js';
import { spelledOut } from './exact-number.js';
import { unexpected } from './mismatch.js';
import type { Scalar } from './scalar.js';
import { describeType, type DecimalType } from './types.js';

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
const BEYOND_LATIN1 = /[\u0100-\uffff]/;
/** What a person or a spreadsheet might have written as an amount. */
const PRINTABLE = /^[\t\n\r -~\u00a0-\u00fe]*$/;

/** Avro's JSON writes each byte as one character. */
function bytesOfAvroJson(json: unknown): Buffer | undefined {
  if (typeof json !== 'string' || BEYOND_LATIN1.test(json)) return undefined;
  return Buffer.from(json, 'latin1');
}

function bytesOfBase64(json: unknown): Buffer | undefined {
  if (typeof json !== 'string' || json.length % 4 !== 0 || !BASE64.test(json)) return undefined;
  return Buffer.from(json, 'base64');
}

/** `bytes`, or with a size `fixed`. */
export function bytesScalar(size?: number): Scalar<Uint8Array> {
  const sized = (bytes: Uint8Array | undefined): Uint8Array | undefined =>
    size === undefined || bytes?.length === size ? bytes : undefined;
  const take = (value: unknown): Uint8Array | undefined =>
    value instanceof Uint8Array ? sized(Buffer.from(value)) : undefined;
  const what = size === undefined ? 'bytes' : `${size} bytes`;
  return {
    expected: `${what} in a Uint8Array`,
    expectedInJson: `${what} as base64`,
    take,
    fromJson: (json) => sized(bytesOfBase64(json)) ?? sized(bytesOfAvroJson(json)) ?? take(json),
    fromAvroJson: (json) => sized(bytesOfAvroJson(json)),
    write: (out, value) => (size === undefined ? out.bytes(value) : out.raw(value)),
    read: (input) => input.raw(size ?? input.long()),
    toPlain: (value) => asBuffer(value).toString('base64'),
    toAvroJson: (value) => JSON.stringify(asBuffer(value).toString('latin1')),
  };
}

export function decimalScalar(type: DecimalType): Scalar<bigint> {
  const { precision, scale } = type;
  const size = type.fixed?.size;
  const above = 10n ** BigInt(precision);
  const below = -above;
  const expected = `a ${describeType(type)}: a bigint of at most ${precision} digits`;

  const take = (value: unknown): bigint | undefined =>
    typeof value === 'bigint' && value > below && value < above ? value : undefined;
  const fromAmount = (json: unknown): bigint | undefined => {
    const amount = spelledOut(json);
    const isAmount = typeof amount === 'number' || typeof amount === 'string';
    return take(isAmount ? parseDecimal(String(amount), scale) : amount);
  };
  const fromBytes = (json: unknown): bigint | undefined => {
    const bytes = bytesOfAvroJson(json);
    if (bytes === undefined || (size !== undefined && bytes.length !== size)) return undefined;
    return take(decimalOfBytes(bytes, 0, bytes.length));
  };

  return {
    expected,
    expectedInJson: `a number that fits ${describeType(type)}`,
    take,
    // Any text is some number's bytes, so "12,50" or "n/a" must not be tried as bytes.
    fromJson: (json) =>
      typeof json === 'string' && !PRINTABLE.test(json) ? fromBytes(json) : fromAmount(json),
    fromAvroJson: (json) => (typeof json === 'string' ? fromBytes(json) : fromAmount(json)),
    write: (out, value) => writeDecimal(out, value, size),
    read(input) {
      const value = readDecimal(input, size ?? input.long());
      if (take(value) === undefined) throw unexpected(expected, value);
      return value;
    },
    toPlain: (value) => plainDecimal(formatDecimal(value, scale)),
    toAvroJson(value) {
      const out = new ByteWriter(64);
      writeDecimal(out, value, size);
      // Past the count, which for so few bytes is one byte.
      const text = out.buffer.toString('latin1', size === undefined ? 1 : 0, out.length);
      if (size !== undefined || !PRINTABLE.test(text)) return JSON.stringify(text);
      // A byte that only repeats the sign keeps the amount, and stops it looking like text.
      return JSON.stringify((value < 0n ? '\u00ff' : '\u0000') + text);
    },
  };
}
