import { ByteWriter } from './byte-writer.js';
import { encoderOf } from './encode.js';
import { FunctionSource, oncePerType, propertySource } from './generate.js';
import { withoutNull, type AvroType } from './types.js';
import type { Properties } from './values.js';

type Sizer = (value: unknown) => number;

const NUMBER_BYTES = 6;
/** For a length, a count or a union's index. */
const PREFIX_BYTES = 2;

/** Guesses the binary size of a value that is known to be of its type, at a third of it or more. */
export const sizerOf: (type: AvroType) => Sizer = oncePerType((type) => {
  const source = new FunctionSource();
  return source.compile<Sizer>('value', statements(source, type));
});

function statements(source: FunctionSource, type: AvroType): string {
  if (type.kind === 'record') {
    const sizes = type.fields.map((field) =>
      expression(source, field.type, propertySource('value', field.name)),
    );
    return `return ${[1, ...sizes].join(' + ')};`;
  }
  if (type.kind !== 'array') return `return ${expression(source, type, 'value')};`;
  return `let size = ${PREFIX_BYTES};
          for (let i = 0; i < value.length; i++) size += ${expression(source, type.items, 'value[i]')};
          return size;`;
}

function expression(source: FunctionSource, type: AvroType, value: string): string {
  switch (type.kind) {
    case 'null':
    case 'boolean':
      return '1';
    case 'string':
    case 'uuid':
    case 'json':
    case 'bytes':
    case 'fixed':
      return `${value}.length + ${PREFIX_BYTES}`;
    case 'decimal':
      return String(type.fixed?.size ?? Math.ceil(type.precision / 2) + PREFIX_BYTES);
    case 'record':
    case 'array':
      return `${source.refer(sizerOf(type))}(${value})`;
    case 'map':
      return `${source.refer(mapSizer(sizerOf(type.values)))}(${value})`;
    case 'union': {
      const usual = withoutNull(type);
      if (usual !== type)
        return `(${value} === null ? 1 : 1 + ${expression(source, usual, value)})`;
      return `${source.refer(measurer(type))}(${value})`;
    }
    default:
      return String(NUMBER_BYTES);
  }
}

/** A value may fit several branches of a union, and only writing it tells which it takes. */
function measurer(type: AvroType): Sizer {
  const encode = encoderOf(type);
  const scratch = new ByteWriter();
  return (value) => {
    scratch.length = 0;
    encode(scratch, value, 0);
    return scratch.length;
  };
}

function mapSizer(sizeOf: Sizer): (map: Properties) => number {
  return (map) => {
    let size = PREFIX_BYTES;
    for (const key in map) size += key.length + PREFIX_BYTES + sizeOf(map[key]);
    return size;
  };
}
