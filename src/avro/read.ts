import type { ByteReader } from './byte-reader.js';
import { oncePerType } from './generate.js';
import { MAX_DEPTH } from './limits.js';
import { inItem, tooDeep } from './mismatch.js';
import { isZeroWidth, type ArrayType, type AvroType } from './types.js';
import { emptyMap } from './values.js';

/** Reads one value of binary Avro, and leaves the input just after it. */
export type Read<T = unknown> = (input: ByteReader, depth: number) => T;

export function checkDepth(depth: number): void {
  if (depth >= MAX_DEPTH) throw tooDeep();
}

export function arrayReader<T>(written: ArrayType, readItem: Read<T>): Read<T[]> {
  const zeroWidth = isZeroWidth(written.items);
  return (input, depth) => {
    checkDepth(depth);
    const items: T[] = [];
    for (let count; (count = input.blockCount(zeroWidth)) > 0;) {
      try {
        for (; count > 0; count--) items.push(readItem(input, depth + 1));
      } catch (error) {
        throw inItem(error, items.length);
      }
    }
    return items;
  };
}

export function mapReader(readValue: Read): Read {
  return (input, depth) => {
    checkDepth(depth);
    const map = emptyMap();
    for (let count; (count = input.blockCount(false)) > 0;) {
      for (; count > 0; count--) {
        const key = input.string();
        try {
          map[key] = readValue(input, depth + 1);
        } catch (error) {
          throw inItem(error, key);
        }
      }
    }
    return map;
  };
}

export function unionReader<T>(branches: readonly Read<T>[]): Read<T> {
  return (input, depth) => input.choose(branches)(input, depth);
}

/** Steps over a value that the reader has no field for, without judging it. */
export const skipperOf: (type: AvroType) => Read = oncePerType((type): Read => {
  switch (type.kind) {
    case 'record': {
      const fields = type.fields.map((field) => skipperOf(field.type));
      return (input, depth) => {
        checkDepth(depth);
        for (const skip of fields) skip(input, depth + 1);
      };
    }
    case 'array':
      return arrayReader(type, skipperOf(type.items));
    case 'map':
      return mapReader(skipperOf(type.values));
    case 'union':
      return unionReader(type.branches.map(skipperOf));
    case 'enum':
      return (input) => input.int64();
    case 'fixed':
      return (input) => input.skip(type.size);
    case 'decimal':
      return (input) => input.skip(type.fixed?.size ?? input.long());
    default: {
      if (type.base === 'int' || type.base === 'long') return (input) => input.int64();
      if (type.base === 'string' || type.base === 'bytes')
        return (input) => input.skip(input.long());
      const size = { null: 0, boolean: 1, float: 4, double: 8 }[type.base];
      return (input) => input.skip(size);
    }
  }
});
