import { asBuffer } from '../base/bytes.js';
import { MillraceError } from '../base/errors.js';
import type { Cell, Column } from './column.js';
import { converterOf } from './convert.js';
import { plainDecimal } from './decimal.js';
import { parseJsonExactly } from './json-text.js';
import { escapeUnprintable } from './mismatch.js';
import { matcherOf } from './names.js';
import { plainInteger } from './number-scalars.js';
import type { Schema } from './schema.js';
import { rowTypeOf } from './table.js';
import { formatDate, formatMicros } from './time.js';
import { type AvroType, isOptional, type RecordType, shortName, withoutNull } from './types.js';

function isList(cell: Cell): cell is readonly Cell[] {
  return Array.isArray(cell);
}

/**
 * A cell for JSON.stringify: native numbers and booleans, ISO times, base64 bytes, parsed JSON.
 * What a JSON number cannot hold is text: NaN, the infinities, and numbers with too many digits.
 */
export function plainCell(cell: Cell, column: Column): unknown {
  if (column.mode === 'REPEATED' && isList(cell))
    return cell.map((item) => plainItem(item, column));
  return plainItem(cell, column);
}

function plainItem(cell: Cell, { type, fields = [] }: Column): unknown {
  if (cell === null || typeof cell === 'boolean') return cell;
  if (cell instanceof Uint8Array) return asBuffer(cell).toString('base64');
  if (isList(cell)) {
    return Object.fromEntries(
      fields.map((field, i) => [field.name, plainCell(cell[i] ?? null, field)]),
    );
  }
  if (typeof cell === 'string') {
    return type === 'JSON' ? JSON.parse(cell) : type === 'NUMERIC' ? plainDecimal(cell) : cell;
  }
  if (typeof cell === 'number' && !Number.isFinite(cell)) return String(cell);
  if (type === 'TIMESTAMP') return formatMicros(cell) ?? plainInteger(cell);
  if (type === 'DATE') return formatDate(Number(cell)) ?? plainInteger(cell);
  return typeof cell === 'bigint' ? plainInteger(cell) : cell;
}

/** Turns a query's rows into the schema's values, matching columns to fields by name. */
export function recordReader<T>(
  schema: Schema<T>,
  columns: readonly Column[],
): (cells: readonly Cell[]) => T {
  const type = rowTypeOf(schema);
  const toJson = recordJson(type, columns);
  const convert = converterOf(type, 'json');
  return (cells) => convert(toJson(cells), 0) as T;
}

function recordJson(
  record: RecordType,
  columns: readonly Column[],
): (cells: readonly Cell[]) => unknown {
  const names = columns.map(({ name }) => name);
  const { sources: matched, clash } = matcherOf(record).matchKeys([...new Set(names)]);
  if (clash) throw new MillraceError(`The query has two columns for ${clash} Rename one with AS.`);
  const nameOf = new Map(matched);
  const sources = record.fields.flatMap((field) => {
    const index = names.findIndex((name) => name === nameOf.get(field));
    if (index >= 0) {
      return [{ name: field.name, index, toJson: cellJson(field.type, columns[index]!) }];
    }
    if (isOptional(field)) return [];
    const present = escapeUnprintable(names.join(', '));
    throw new MillraceError(
      `The query gives no column "${field.name}", which ${shortName(record.name)} needs. ` +
        `It gives: ${present}. Name a column with AS, or give the field a default.`,
    );
  });
  return (cells) =>
    Object.fromEntries(
      sources.map(({ name, index, toJson }) => [name, toJson(cells[index] ?? null)]),
    );
}

/** As `plainCell`, but a field that wants text gets JSON unparsed, and nested names are matched too. */
function cellJson(fieldType: AvroType, column: Column): (cell: Cell) => unknown {
  const type = withoutNull(fieldType);
  if (column.mode === 'REPEATED') {
    if (type.kind !== 'array') return (cell) => plainCell(cell, column);
    const itemJson = cellJson(type.items, { ...column, mode: 'REQUIRED' });
    return (cell) => (isList(cell) ? cell.map((item) => itemJson(item)) : cell);
  }
  if (type.kind === 'record' && column.fields) {
    const toJson = recordJson(type, column.fields);
    return (cell) => (isList(cell) ? toJson(cell) : cell);
  }
  if (column.type !== 'JSON') return (cell) => plainCell(cell, column);
  const wantsText = type.kind === 'string' || type.kind === 'json';
  return (cell) => (wantsText || typeof cell !== 'string' ? cell : parseJsonExactly(cell));
}
