import { ByteReader } from './byte-reader.js';
import { ByteWriter } from './byte-writer.js';
import { clonerOf } from './clone.js';
import { type Convert, converterOf } from './convert.js';
import { decoderOf, type Decoder, type Rules } from './decode.js';
import type { DroppedFields } from './dropped.js';
import { encoderOf } from './encode.js';
import { jsonParserFor } from './json-text.js';
import { type Read, skipperOf } from './read.js';
import { typeOf, type Schema } from './schema.js';
import { sizerOf } from './size.js';
import { avroJsonWriterOf, plainWriterOf } from './to-json.js';

/** A schema's encodings. Each method throws a MismatchError that names the field at fault. */
export interface Codec<T> {
  /** Checks a value and returns a deep copy, with defaults filled in and undeclared fields dropped. */
  copy(this: void, value: unknown): T;
  /** A deep copy of a value that this codec gave, and that has not changed since. It checks nothing. */
  clone(this: void, value: T): T;
  /** A quick guess at the binary size of such a value, at least a third of it. */
  estimateSize(this: void, value: T): number;
  /** Checks a value and appends its binary form. After a throw, `out.length` is as it was. */
  write(this: void, out: ByteWriter, value: unknown): void;
  encode(this: void, value: unknown): Buffer;
  /** Reads binary that `writer` wrote, which is by default this same schema. */
  decode(this: void, bytes: Uint8Array, writer?: Schema): T;
  /** As `decode`, for all that is left of the input. */
  decodeRest(this: void, input: ByteReader, writer: Schema): T;
  /** As `decode`, for a message. This and the other `from` methods tell `dropped` what they leave out. */
  fromBinary(this: void, bytes: Uint8Array, writer?: Schema, dropped?: DroppedFields): T;
  /** As `copy`, for what a test gives in a publisher's place, whose names match as any input's do. */
  fromEvent(this: void, event: unknown, dropped?: DroppedFields): T;
  /** Reads a message of JSON text, plain or Avro's own. */
  fromJson(this: void, text: string, dropped?: DroppedFields): T;
  /**
   * As `fromJson`, for text known to be Avro's own, such as a message of a topic that has a schema.
   * A string is then always bytes to a `bytes` or `decimal` field, even one like "abcd" or "12".
   */
  fromAvroJson(this: void, text: string, dropped?: DroppedFields): T;
  /** As `fromJson`, for JSON that is already parsed, and whose times are known to be in their fields' units. */
  fromPlain(this: void, json: unknown, dropped?: DroppedFields): T;
  /** A value for people and JSON.stringify: bare unions, ISO times, decimals as numbers. */
  toPlain(this: void, value: T): unknown;
  /** Avro's own JSON encoding, which a Pub/Sub topic with a schema demands. */
  toAvroJson(this: void, value: T): string;
}

/** `encode` keeps its buffer for the next value, unless a large one has grown it past this. */
const MAX_KEPT_BYTES = 1 << 20;
let spareWriter: ByteWriter | undefined;

const codecs = new WeakMap<Schema, unknown>();
const decoders: Record<Rules, WeakMap<Schema, WeakMap<Schema, Decoder>>> = {
  stored: new WeakMap(),
  input: new WeakMap(),
  message: new WeakMap(),
};

/** Compiled once for each schema. */
export function codecOf<T>(schema: Schema<T>): Codec<T> {
  if (!codecs.has(schema)) codecs.set(schema, compile(schema));
  return codecs.get(schema) as Codec<T>;
}

function compile<T>(schema: Schema<T>): Codec<T> {
  const type = typeOf(schema);
  const copy = converterOf(type, 'value');
  const fromMessage = converterOf(type, 'message');
  let fromPlain: Convert | undefined;
  const encode = encoderOf(type);
  const parse = jsonParserFor(type);
  const { read } = decoderFor(schema, schema);
  const decodeRest = (input: ByteReader, writer: Schema): T =>
    readRest(input, writer === schema ? read : decoderFor(schema, writer).read) as T;
  return {
    copy: (value) => copy(value, 0) as T,
    clone: clonerOf(type) as (value: T) => T,
    estimateSize: sizerOf(type),
    write(out, value) {
      const start = out.length;
      try {
        encode(out, value, 0);
      } catch (error) {
        out.length = start;
        throw error;
      }
    },
    encode(value) {
      // Taken while in use, since a getter of the value might itself encode something.
      const out = spareWriter ?? new ByteWriter();
      spareWriter = undefined;
      encode(out, value, 0);
      if (out.buffer.length <= MAX_KEPT_BYTES) spareWriter = out;
      return out.take();
    },
    decode: (bytes, writer = schema) => decodeRest(new ByteReader(bytes), writer),
    decodeRest,
    fromBinary(bytes, writer = schema, dropped) {
      const decoder = decoderFor(schema, writer, 'message');
      dropped?.add(decoder.dropped);
      return readRest(new ByteReader(bytes), decoder.read) as T;
    },
    fromEvent: (event, dropped) => converterOf(type, 'event')(event, 0, dropped) as T,
    fromJson: (text, dropped) => fromMessage(parse(text), 0, dropped) as T,
    fromAvroJson: (text, dropped) => converterOf(type, 'avro-json')(parse(text), 0, dropped) as T,
    fromPlain: (json, dropped) => (fromPlain ??= converterOf(type, 'json'))(json, 0, dropped) as T,
    toPlain: (value) => plainWriterOf(type)(copy(value, 0)),
    toAvroJson: (value) => avroJsonWriterOf(type)(copy(value, 0)),
  };
}

function readRest(input: ByteReader, read: Read): unknown {
  const value = read(input, 0);
  input.expectEnd();
  return value;
}

function decoderFor(reader: Schema, writer: Schema, rules: Rules = 'stored'): Decoder {
  let byWriter = decoders[rules].get(reader);
  if (byWriter === undefined) decoders[rules].set(reader, (byWriter = new WeakMap()));
  let decoder = byWriter.get(writer);
  if (decoder === undefined) {
    byWriter.set(writer, (decoder = decoderOf(typeOf(reader), typeOf(writer), rules)));
  }
  return decoder;
}

/**
 * Reads values that lie end to end, as in a block of a container file. Each call leaves the input
 * after its value. After a throw, go back to where the value began and use `skipFrom`.
 */
export function decodeFrom<T>(
  reader: Schema<T>,
  writer: Schema = reader,
): (input: ByteReader) => T {
  const { read } = decoderFor(reader, writer, 'input');
  return (input) => read(input, 0) as T;
}

/** Steps over one value, also one that does not fit. It throws only if the bytes are not Avro. */
export function skipFrom(writer: Schema): (input: ByteReader) => void {
  const skip = skipperOf(typeOf(writer));
  return (input) => void skip(input, 0);
}

/** Why `reader` cannot read all that `writer` can write, or undefined if it can. */
export function whyUnreadable(reader: Schema, writer: Schema): string | undefined {
  return decoderFor(reader, writer).problems[0];
}
