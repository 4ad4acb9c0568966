import { jsonParserFor } from '../avro/json-text.js';
import type { AvroType } from '../avro/types.js';
import { JsonSplitter } from './json-values.js';
import { linesAsRows } from './lines.js';
import { ObjectSurvey } from './objects.js';
import type { FileOptions } from './options.js';
import type { RawRow, Splitter, TextFormat } from './row.js';
import type { TextFile } from './text.js';

const ARRAY = /^\s*\[[ \t]*(?:[{\r\n]|\]\s*$)/;
/** An object that is not one line's whole content: it spans lines, or shares its line with the next. */
const SPREAD_OBJECT = /^\s*\{[ \t]*[\r\n]\s*"|^\s*\{.*[,[{][ \t]*[\r\n]+[ \t]+["{]/;
const ARRAY_ABOVE_LINES = /^\s*\[.*\][ \t]*[\r\n]+\{/;
const OBJECT_START = /^\s*\{\s*"/;
const OBJECT_LINE = /^[ \t]*\{[ \t]*"[^"].*\},?[ \t]*$/m;

/** `lines`: one value a line. `document`: an array, or objects that span lines. */
export type JsonLayout = 'lines' | 'document';

/** Undefined if the file is not JSON. A first line that is broken or a comment does not hide it. */
export function jsonLayoutOf(head: string): JsonLayout | undefined {
  if ((ARRAY.test(head) && !ARRAY_ABOVE_LINES.test(head)) || SPREAD_OBJECT.test(head))
    return 'document';
  if (OBJECT_START.test(head)) return 'lines';
  const lines = head.split(/[\r\n]+/).filter((line) => line.trim() !== '');
  const objects = lines.filter((line) => OBJECT_LINE.test(line)).length;
  return objects > 0 && objects * 3 >= lines.length ? 'lines' : undefined;
}

export function jsonSplitter(file: TextFile, layout: JsonLayout): Splitter<RawRow> {
  return layout === 'lines' ? linesAsRows() : new JsonSplitter(file.name);
}

/** Finds how a JSON file's keys and values map to fields. */
export async function jsonFormat(
  file: TextFile,
  layout: JsonLayout,
  type: AvroType,
  options: FileOptions,
): Promise<TextFormat<RawRow>> {
  const survey =
    type.kind === 'record' ? new ObjectSurvey(file.name, type.fields, options) : undefined;
  for await (const rows of file.rows(jsonSplitter(file, layout))) {
    for (const row of rows) {
      if (!survey || survey.isSettled) break;
      survey.see(parsedOrUndefined(row), row.line);
    }
    // A document is split to its end in any case, so that a truncated one is refused now.
    if (layout === 'lines' && (survey?.isSettled ?? true)) break;
  }
  const plainOf = survey?.finish() ?? ((value: unknown) => value);
  const parse = jsonParserFor(type);
  return {
    splitter: () => jsonSplitter(file, layout),
    plain: ({ text }, dropped) => plainOf(parseRow(text, parse), dropped),
  };
}

export function parsedOrUndefined(
  { text, flaw }: RawRow,
  parse: (text: string) => unknown = JSON.parse,
): unknown {
  try {
    return flaw === undefined ? parseRow(text, parse) : undefined;
  } catch {
    return undefined;
  }
}

/** The mark of a file that was joined on, or the comma of a line that was cut out of an array. */
const DEBRIS = /^\ufeff|,[ \t]*$/g;

function parseRow(text: string, parse: (text: string) => unknown): unknown {
  try {
    return parse(text);
  } catch (error) {
    const bare = text.replace(DEBRIS, '');
    if (bare === text || !bare.endsWith('}')) throw error;
    return parse(bare);
  }
}
