import { readdirSync, readFileSync } from 'node:fs';

const folder = new URL('cases/', import.meta.url);

/**
 * Each line of a file is `SQL => result`, where the result follows from BigQuery's reference.
 * A result of `error: text` is a failure whose message has that text. `#` starts a comment line.
 */
export const CASE_FILES = readdirSync(folder).map((file) => ({
  file,
  cases: readFileSync(new URL(file, folder), 'utf8')
    .split('\n')
    .filter((line) => line !== '' && !line.startsWith('#'))
    .map((line) => {
      const arrow = line.lastIndexOf(' => ');
      return { sql: line.slice(0, arrow), expected: line.slice(arrow + 4) };
    }),
}));
