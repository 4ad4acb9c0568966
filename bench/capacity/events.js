import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';

const START = Date.UTC(2025, 0, 1);
const LINES_PER_CHUNK = 1000;
const PAGES = 200;

/** The nth purchase, of 1.25, by each of `users` in turn. */
export const purchase = (n, users) =>
  `{"uid":"user-${n % users}","item":"tea","price":1.25,"transaction_id":"t${n}","transaction_ts":${START + n}}`;

/** The nth page view. They are a millisecond apart, so each user has one session. */
export const view = (n, users) =>
  `{"event_id":"e${n}","uid":"user-${n % users}","page":"/page/${n % PAGES}","event_ts":${START + n}}`;

/** Lines from `first` up to `end`, some at a time. */
export function* chunksOf(line, first, end) {
  for (let n = first; n < end; n += LINES_PER_CHUNK) {
    yield Array.from({ length: Math.min(LINES_PER_CHUNK, end - n) }, (_, i) => line(n + i));
  }
}

export async function writeLines(path, line, first, end) {
  function* text() {
    for (const lines of chunksOf(line, first, end)) yield `${lines.join('\n')}\n`;
  }
  await pipeline(text, createWriteStream(path));
}

/** SQL whose one row, and its right value, show that `events` by `users` were each counted once. */
export const PROOFS = {
  transactions: (events, users) => ({
    sql: `SELECT SUM(n) AS events, COUNT(*) AS users, COUNTIF(n != counts OR n != last OR total != 1.25 * n) AS wrong
      FROM (SELECT COUNT(*) AS n, COUNT(DISTINCT user_count) AS counts, MAX(user_count) AS last, MAX(user_total) AS total
        FROM ods.transactions GROUP BY uid)`,
    expected: [{ events, users, wrong: 0 }],
  }),
  sessions: (events, users) => ({
    sql: `SELECT SUM(event_count) AS events, COUNT(DISTINCT uid) AS users, COUNT(*) AS sessions
      FROM analytics.session_summaries`,
    expected: [{ events, users, sessions: users }],
  }),
};
