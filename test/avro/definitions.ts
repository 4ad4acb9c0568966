import { schema } from '../../src/avro/schema.js';

export const MILLIS = { type: 'long', logicalType: 'timestamp-millis' };
export const MICROS = { type: 'long', logicalType: 'timestamp-micros' };
export const BIGINT = { type: 'long', logicalType: 'bigint' };
export const DATE = { type: 'int', logicalType: 'date' };
export const UUID = { type: 'string', logicalType: 'uuid' };
export const JSON_TEXT = { type: 'string', sqlType: 'JSON' };

export const decimal = (precision, scale) => ({
  type: 'bytes',
  logicalType: 'decimal',
  precision,
  scale,
});
export const arrayOf = (items) => ({ type: 'array', items });
export const mapOf = (values) => ({ type: 'map', values });
export const enumOf = (symbols, more = {}) => ({ type: 'enum', name: 'Choice', symbols, ...more });

/** A record's definition from `{name: type}`, or `{name: {field: {type, default, …}}}`. */
export const record = (fields, name = 'Row') => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([key, type]) => ({ name: key, ...(type.field ?? { type }) })),
});
export const withDefault = (type, value) => ({ field: { type, default: value } });
export const row = (fields) => schema(record(fields));

export const LIST = record({ next: ['null', 'List'] }, 'List');
