import { unexpected } from './mismatch.js';
import type { Read } from './read.js';
import { scalarOf } from './scalars.js';
import type { DecimalType, Primitive, ScalarType, SimpleType } from './types.js';

/** What Avro's specification lets a reader take each written type for, besides itself. */
const PROMOTIONS: Partial<Record<Primitive, readonly Primitive[]>> = {
  int: ['long', 'float', 'double'],
  long: ['float', 'double'],
  float: ['double'],
  string: ['bytes'],
  bytes: ['string'],
};

/** Reads a written scalar as the reader's, or gives undefined if that would change what it means. */
export function scalarReader(reader: ScalarType, writer: ScalarType): Read | undefined {
  if ('base' in reader && 'base' in writer) return simpleReader(reader, writer);
  if (reader.kind === 'decimal' && writer.kind === 'decimal') return decimalReader(reader, writer);
  if (reader.kind === 'fixed' && writer.kind === 'fixed' && reader.size === writer.size) {
    return scalarOf(reader).read;
  }
  return undefined;
}

function simpleReader(reader: SimpleType, writer: SimpleType): Read | undefined {
  const { read, take, expected } = scalarOf(reader);
  if (reader.kind === writer.kind) return read;
  if (reader.base !== writer.base && !PROMOTIONS[writer.base]?.includes(reader.base)) {
    return undefined;
  }
  const readWritten = scalarOf(writer).read;
  if (isTimestamp(reader) && isTimestamp(writer)) {
    return (input) => {
      const millis = Math.floor(readWritten(input) as number);
      if (take(millis) === undefined) throw unexpected(expected, millis);
      return millis;
    };
  }
  if (writer.kind === 'date' && isTimestamp(reader)) return undefined;
  if (reader.base !== 'float' && reader.base !== 'double') return read;
  if (writer.kind === 'float') return readWritten;
  return (input) => take(Number(input.int64()));
}

function isTimestamp({ kind }: SimpleType): boolean {
  return kind === 'timestamp-millis' || kind === 'timestamp-micros';
}

/** A decimal may gain digits on either side of the point, and lose none. */
function decimalReader(reader: DecimalType, writer: DecimalType): Read | undefined {
  const gained = reader.scale - writer.scale;
  if (gained < 0 || reader.precision - gained < writer.precision) return undefined;
  const { read } = scalarOf(writer);
  if (gained === 0) return read;
  const factor = 10n ** BigInt(gained);
  return (input) => (read(input) as bigint) * factor;
}
