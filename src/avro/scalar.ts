import type { ByteReader } from './byte-reader.js';
import type { ByteWriter } from './byte-writer.js';

/**
 * All that the codecs know about one type that holds no others. What does not fit gives undefined
 * and no error, so that a union can try its types in turn cheaply. None of these uses `this`.
 */
export interface Scalar<T = unknown> {
  /** Completes "expected …". */
  readonly expected: string;
  /** The same for JSON, where that differs. */
  readonly expectedInJson?: string;
  /** Checks a value, and returns it as it would be read back. */
  take(this: void, value: unknown): T | undefined;
  fromJson(this: void, json: unknown): T | undefined;
  /** Only for a type whose strings Avro's JSON and plain JSON read differently. */
  fromAvroJson?(this: void, json: unknown): T | undefined;
  /** Writes what `take` returned. */
  write(this: void, out: ByteWriter, value: T): void;
  read(this: void, input: ByteReader): T;
  /** Absent where the value itself will do. */
  toPlain?(this: void, value: T): unknown;
  /** Absent where JSON.stringify will do. */
  toAvroJson?(this: void, value: T): string;
}
