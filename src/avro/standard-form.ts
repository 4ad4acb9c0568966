import { defaultMaker } from './convert.js';
import { avroJsonWriterOf } from './to-json.js';
import type { AvroType, Field, Named } from './types.js';
import { branchChooser } from './unions.js';

/**
 * One spelling for a type, in standard Avro: full names, keys in a fixed order, and no docs.
 * Fingerprints are hashes of it and are stored, so what it writes for a type must never change.
 */
export function standardForm(root: AvroType): string {
  const defined = new Set<string>();

  function named(type: Named, kind: string, rest: () => object): unknown {
    if (defined.has(type.name)) return type.name;
    defined.add(type.name);
    // Without this, a name that has no namespace would take that of the record around it.
    const namespace = type !== root && !type.name.includes('.') ? '' : undefined;
    return { type: kind, name: type.name, namespace, aliases: aliasesOf(type), ...rest() };
  }

  function write(type: AvroType): unknown {
    switch (type.kind) {
      case 'record':
        return named(type, 'record', () => ({ fields: type.fields.map(writeField) }));
      case 'enum':
        return named(type, 'enum', () => ({ symbols: type.symbols, default: type.default }));
      case 'fixed':
        return named(type, 'fixed', () => ({ size: type.size }));
      case 'decimal': {
        const { fixed, precision, scale } = type;
        const decimal = { logicalType: 'decimal', precision, scale };
        if (fixed === undefined) return { type: 'bytes', ...decimal };
        return named(fixed, 'fixed', () => ({ size: fixed.size, ...decimal }));
      }
      case 'array':
        return { type: 'array', items: write(type.items) };
      case 'map':
        return { type: 'map', values: write(type.values) };
      case 'union':
        return type.branches.map(write);
      case 'json':
        return { type: 'string', sqlType: 'JSON' };
      default:
        return type.kind === type.base ? type.base : { type: type.base, logicalType: type.kind };
    }
  }

  function writeField(field: Field): object {
    const { name, type } = field;
    return { name, aliases: aliasesOf(field), type: write(type), default: standardDefault(field) };
  }

  return JSON.stringify(write(root));
}

function aliasesOf({ aliases }: Named): readonly string[] | undefined {
  return aliases.length > 0 ? aliases : undefined;
}

/** Most Avro libraries take a union's default only if it is of the first branch, and bare. */
function standardDefault(field: Field): unknown {
  if (field.default === undefined) return undefined;
  return bareJson(field.type, defaultMaker(field)(0));
}

function bareJson(type: AvroType, value: unknown): unknown {
  if (type.kind === 'union') {
    const first = branchChooser(type, 'value')(value) === 0 ? type.branches[0] : undefined;
    return first && bareJson(first, value);
  }
  if (type.kind === 'array') {
    const items = (value as unknown[]).map((item) => bareJson(type.items, item));
    return items.includes(undefined) ? undefined : items;
  }
  if (type.kind !== 'record' && type.kind !== 'map')
    return JSON.parse(avroJsonWriterOf(type)(value));
  const entries = Object.entries(value as object).map(([key, item], i) => [
    key,
    bareJson(type.kind === 'map' ? type.values : type.fields[i]!.type, item),
  ]);
  return entries.some(([, json]) => json === undefined) ? undefined : Object.fromEntries(entries);
}
