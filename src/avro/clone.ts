import { converterOf } from './convert.js';
import { FunctionSource, objectSource, oncePerType, propertySource } from './generate.js';
import { childrenOf, isScalar, type AvroType, type RecordType } from './types.js';

/** Copies a value that is known to be of its type, which is much cheaper than checking it. */
export const clonerOf: (type: AvroType) => (value: unknown) => unknown = oncePerType(compile);

function compile(type: AvroType): (value: unknown) => unknown {
  if (isImmutable(type)) return (value) => value;
  if (type.kind === 'record') return recordCloner(type);
  if (type.kind === 'array') {
    if (isImmutable(type.items)) return (items) => (items as unknown[]).slice();
    const clone = clonerOf(type.items);
    return (items) => (items as unknown[]).map((item) => clone(item));
  }
  const convert = converterOf(type, 'value');
  return (value) => convert(value, 0);
}

function recordCloner({ fields }: RecordType): (value: unknown) => unknown {
  const source = new FunctionSource();
  const entries = fields.map(({ name, type }) => {
    const field = propertySource('record', name);
    return [name, isImmutable(type) ? field : `${source.refer(clonerOf(type))}(${field})`] as const;
  });
  return source.compile('record', `return ${objectSource(entries)};`);
}

function isImmutable(type: AvroType): boolean {
  if (type.kind === 'union') return childrenOf(type).every(isImmutable);
  return isScalar(type) && type.kind !== 'bytes' && type.kind !== 'fixed';
}
