import { codecOf } from '../../avro/codec.js';
import { typeOf, type Schema } from '../../avro/schema.js';
import { jsonFormat, jsonLayoutOf } from './json.js';
import { linesAsRows } from './lines.js';
import type { FileOptions } from './options.js';
import { FileRow, problemOf } from './row.js';
import type { FileIdentity, RawRow, RowReader, Splitter, TextFormat } from './row.js';
import type { TextFile } from './text.js';

/** Reads CSV or JSON as values of a schema. */
export async function textReader(
  identity: FileIdentity,
  file: TextFile,
  schema: Schema,
  options: FileOptions,
): Promise<RowReader> {
  const type = typeOf(schema);
  const { fromPlain } = codecOf(schema);
  const readerFor = <Row extends RawRow>(format: TextFormat<Row>): RowReader =>
    numbered(identity, file, format.splitter, (row, raw) => {
      if (raw.flaw !== undefined) {
        row.problem = raw.flaw;
        return;
      }
      try {
        row.record = fromPlain(format.plain(raw));
      } catch (error) {
        row.problem = problemOf(error);
      }
    });

  const head = await file.head();
  const layout = jsonLayoutOf(head);
  if (layout || type.kind !== 'record') {
    return readerFor(await jsonFormat(file, layout ?? 'lines', type, options));
  }
  const { csvFormat } = await import('./csv.js');
  const format = await csvFormat(file, head, type.fields, options);
  if (format) return readerFor(format);
  options.notice?.(`${file.name} is empty.`);
  return async function* () {};
}

/** For a source with its own parser: each line is a payload, as a message would be. */
export function rawReader(identity: FileIdentity, file: TextFile): RowReader {
  return numbered(identity, file, linesAsRows, (row, { flaw }) => {
    if (flaw === undefined) row.encoding = 'json';
    else row.problem = flaw;
  });
}

function numbered<Row extends RawRow>(
  identity: FileIdentity,
  file: TextFile,
  splitter: () => Splitter<Row>,
  fill: (row: FileRow, raw: Row) => void,
): RowReader {
  return async function* (skip, onProgress) {
    let count = 0;
    for await (const raws of file.rows(splitter(), onProgress)) {
      const rows: FileRow[] = [];
      for (const raw of raws) {
        if (++count <= skip) continue;
        const row = new FileRow(identity, count, raw.line, raw.text);
        fill(row, raw);
        rows.push(row);
      }
      if (rows.length > 0) yield rows;
    }
  };
}
