import type { Cell, Column } from '../../src/avro/columns.js';
import { formatDecimal } from '../../src/avro/decimal.js';
import { formatDate } from '../../src/avro/time.js';
import type { RestRow, RestValue } from '../../src/gcp/bigquery/rest-rows.js';
import type { QueryResult } from '../../src/local/warehouse/query-result.js';
import type { Row } from '../../src/local/warehouse/row-check.js';
import { wholeNumber } from './http.js';

export interface Paging {
  readonly start: number;
  readonly maxResults: number | undefined;
  /** Timestamps in microseconds. Otherwise they are in seconds. */
  readonly micros: boolean;
}

export function pagingOf(query: URLSearchParams): Paging {
  return {
    start:
      wholeNumber(query.get('pageToken'), 'pageToken') ??
      wholeNumber(query.get('startIndex'), 'startIndex') ??
      0,
    maxResults: wholeNumber(query.get('maxResults'), 'maxResults'),
    micros: query.get('formatOptions.useInt64Timestamp')?.toLowerCase() === 'true',
  };
}

/** One page of a result. Like BigQuery, it leaves `rows` out when there are none. */
export async function restPage(
  result: QueryResult,
  { start, maxResults, micros }: Paging,
): Promise<object> {
  const { columns, totalRows } = result.outcome;
  const rows = await result.read(start, maxResults);
  const next = start + rows.length;

  const record = (cells: Row, level: readonly Column[]): RestRow => ({
    f: level.map((column, index) => ({ v: value(cells[index] ?? null, column) })),
  });
  const value = (cell: Cell, column: Column): RestValue => {
    if (cell === null) return null;
    if (cell instanceof Uint8Array) return Buffer.from(cell).toString('base64');
    if (typeof cell === 'object') {
      if (column.mode !== 'REPEATED') return record(cell, column.fields ?? []);
      return cell.map((item) => ({ v: value(item, { ...column, mode: 'REQUIRED' }) }));
    }
    if (column.type === 'DATE') return formatDate(Number(cell)) ?? null;
    return column.type === 'TIMESTAMP' && !micros ? formatDecimal(BigInt(cell), 6) : String(cell);
  };

  return {
    totalRows: String(totalRows),
    rows: rows.length > 0 ? rows.map((row) => record(row, columns)) : undefined,
    pageToken: next < totalRows ? String(next) : undefined,
  };
}
