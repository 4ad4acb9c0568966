export type ColumnType =
  | 'STRING'
  | 'BYTES'
  | 'INT64'
  | 'FLOAT64'
  | 'NUMERIC'
  | 'BOOL'
  | 'TIMESTAMP'
  | 'DATE'
  | 'JSON'
  | 'RECORD';

/** A BigQuery column. */
export interface Column {
  readonly name: string;
  readonly type: ColumnType;
  readonly mode: 'REQUIRED' | 'NULLABLE' | 'REPEATED';
  readonly description?: string;
  readonly fields?: readonly Column[];
}

/**
 * A column's value, in the one form that all warehouse code shares. STRING and JSON: text. BYTES:
 * Uint8Array. INT64: a number, or a bigint where that is not safe. FLOAT64: a number. NUMERIC: decimal
 * text. TIMESTAMP: microseconds, as INT64. DATE: days since 1970. RECORD: an array in the order of
 * `fields`. REPEATED: an array.
 */
export type Cell = null | boolean | number | bigint | string | Uint8Array | readonly Cell[];
