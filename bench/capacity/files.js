import { join } from 'node:path';
import { inScratchFolder, millrace, printTable, verdict, whole } from '../support.js';
import { PROOFS, purchase, view, writeLines } from './events.js';
import { check, note, startMeasured, USED_HEAD, usedCells } from './measure.js';

const LINES = { transactions: purchase, sessions: view };
const MOST_RATIO = 12;

/** Runs events `first` up to `end` on the folder's data, and checks the table for all up to `end`. */
async function runFile(folder, pipeline, { first = 0, end, users }) {
  console.error(`${pipeline}: ${whole(end - first)} events, ${whole(users)} users`);
  const input = join(folder, 'in.jsonl');
  const data = ['--data-dir', join(folder, 'data')];
  await writeLines(input, (n) => LINES[pipeline](n, users), first, end);
  const worker = startMeasured(folder, [pipeline, '--input', input, ...data]);
  await worker.output;
  const { sql, expected } = PROOFS[pipeline](end, users);
  const answer = await millrace(['query', sql, '--format', 'json', ...data]).output;
  check(`The table of ${pipeline}`, JSON.parse(answer), expected);
  return note(worker.used());
}

/** One event for each user, and then a restart that has them all in its history. */
export async function manyUsers({ size: users }) {
  const rows = [];
  const add = (name, used) => rows.push([name, ...usedCells(used)]);
  await inScratchFolder(async (folder) => {
    const run = (first, end) => runFile(folder, 'transactions', { first, end, users });
    add('transactions', await run(0, users));
    add('a restart, for one more purchase', await run(users, users + 1));
    add('a restart, for one more by each user', await run(users + 1, 2 * users));
    await millrace(['state', 'reset', 'transactions', '--yes', '--data-dir', join(folder, 'data')])
      .output;
    add('the same with no state, so all are seeded', await run(2 * users, 3 * users));
  });
  await inScratchFolder(async (folder) =>
    add('sessions, all open at once', await runFile(folder, 'sessions', { end: users, users })),
  );
  printTable(`${whole(users)} users, from a file`, [['Run', ...USED_HEAD], ...rows]);
}

const SHAPES = [
  ['transactions, 2,000 users', 'transactions', () => 2000],
  ['transactions, each a new user', 'transactions', (events) => events],
  ['transactions, one hot key', 'transactions', () => 1],
  ['sessions of 10 events', 'sessions', (events) => Math.ceil(events / 10)],
  ['one enormous session', 'sessions', () => 1],
];

export async function scaling({ size }) {
  const rows = [];
  for (const [name, pipeline, usersOf] of SHAPES) {
    const run = (end) =>
      inScratchFolder((folder) =>
        runFile(folder, pipeline, { end, users: Math.min(usersOf(end), end) }),
      );
    const [small, large] = [await run(Math.ceil(size / 10)), await run(size)];
    const compare = (key) =>
      `${small[key].toFixed(1)} to ${large[key].toFixed(1)}: ${(large[key] / small[key]).toFixed(1)} times`;
    const isMet = large.cpuSeconds <= MOST_RATIO * small.cpuSeconds;
    rows.push([
      name,
      compare('seconds'),
      compare('cpuSeconds'),
      usedCells(large).at(-1),
      verdict(`${MOST_RATIO} times`, isMet),
    ]);
  }
  printTable(`${whole(size / 10)} events against ${whole(size)}, start-up included`, [
    ['Events', 'Seconds', 'CPU seconds', USED_HEAD.at(-1), 'Target'],
    ...rows,
  ]);
}
