import { MillraceError, messageOf } from '../../avro/errors.js';
import type { Schema } from '../../avro/schema.js';
import type { InputFile } from '../../worker/ports/files.js';
import { openContent, type Content } from './content.js';
import type { FileOptions } from './options.js';
import type { RowReader } from './row.js';
import { scan, type Scan } from './scan.js';
import { rawReader, textReader } from './text-reader.js';
import { TextFile } from './text.js';

export type { FileOptions } from './options.js';
export { expandPaths } from './paths.js';

/**
 * Opens a file, or `-` for standard input, as values of a schema. With no schema, each line is a raw
 * payload. A file that is truncated, lacks a field or is ambiguous is refused here, before any row.
 */
export async function openFile(
  path: string,
  schema: Schema | undefined,
  options: FileOptions = {},
): Promise<InputFile> {
  return (await openFileAs(path, [schema], options)).file;
}

/** As `openFile`, for whichever schema most of the first rows fit. A pipe can be opened only once. */
export async function openFileAs(
  path: string,
  schemas: readonly (Schema | undefined)[],
  options: FileOptions = {},
): Promise<{ index: number; file: InputFile }> {
  const content = await openContent(path);
  try {
    const scanned = await scan(content, options.encoding);
    let best: { index: number; read: RowReader; notices: string[]; fit: number } | undefined;
    const refusals = new Set<string>();
    for (const [index, schema] of schemas.entries()) {
      const notices: string[] = [];
      try {
        const notice = (message: string): void => void notices.push(message);
        const read = await readerFor(path, content, scanned, schema, { ...options, notice });
        // Any text makes raw payloads, so that says nothing about where it belongs.
        const fit = schemas.length > 1 && schema ? await fittingRows(read) : 0.5;
        if (!best || fit > best.fit) best = { index, read, notices, fit };
      } catch (error) {
        if (!(error instanceof MillraceError)) throw error;
        refusals.add(messageOf(error));
      }
    }
    if (!best) throw new MillraceError([...refusals].join('\nOr else: '));
    for (const message of best.notices) options.notice?.(message);
    return { index: best.index, file: inputFile(path, scanned.hash, content, best.read) };
  } catch (error) {
    await content.close();
    throw error;
  }
}

async function readerFor(
  path: string,
  content: Content,
  scanned: Scan,
  schema: Schema | undefined,
  options: FileOptions,
): Promise<RowReader> {
  const identity = { path, hash: scanned.hash };
  if (scanned.kind === 'text') {
    const file = new TextFile(content, scanned.encoding);
    return schema ? textReader(identity, file, schema, options) : rawReader(identity, file);
  }
  if (!schema) {
    throw new MillraceError(
      `${content.name} is an Avro file, but a source with its own parser reads lines of text. Give the source a schema.`,
    );
  }
  const { containerReader } = await import('./container-reader.js');
  return containerReader(identity, content, schema, options);
}

async function fittingRows(read: RowReader): Promise<number> {
  for await (const rows of read(0))
    return rows.filter(({ problem }) => problem === undefined).length;
  return 0;
}

function inputFile(path: string, hash: string, content: Content, read: RowReader): InputFile {
  let progress = 0;
  return {
    path,
    hash,
    async *batches(skip) {
      yield* read(skip, (share) => (progress = share));
      progress = 1;
    },
    get progress() {
      return progress;
    },
    close: () => content.close(),
  };
}
