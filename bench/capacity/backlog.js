import { setTimeout as sleep } from 'node:timers/promises';
import { inScratchFolder, millrace, printTable, whole } from '../support.js';
import { chunksOf, PROOFS, purchase } from './events.js';
import { check, note, startMeasured, USED_HEAD, usedCells } from './measure.js';

const USERS = 2000;
const PROJECT = 'capacity';
const POLL_MS = 1000;
const LONGEST_STALL_MS = 120_000;

const built = (path) => import(`../../dist/${path}.js`);

async function publish(connection, count) {
  const { openPubSub } = await built('src/gcp/pubsub/open');
  const messaging = openPubSub(connection, { log: console });
  for (const lines of chunksOf((n) => purchase(n, USERS), 0, count)) {
    const messages = lines.map((line) => ({ data: Buffer.from(line) }));
    await messaging.publish({ name: 'transactions-input' }, messages);
  }
  await messaging.close();
}

async function untilRows(connection, count, worker) {
  const warehouse = (await built('src/gcp/bigquery/open')).openBigQuery(connection);
  for (let rows = 0, grewAt = Date.now(); rows < count;) {
    await Promise.race([sleep(POLL_MS), worker.output]);
    for await (const page of warehouse.query('SELECT COUNT(*) FROM ods.transactions')) {
      if (Number(page.rows[0][0]) > rows) [rows, grewAt] = [Number(page.rows[0][0]), Date.now()];
    }
    if (Date.now() - grewAt > LONGEST_STALL_MS)
      throw new Error(`The worker stalled at ${whole(rows)} rows.`);
  }
  await warehouse.close();
}

/** Publishes to fresh emulators while no worker runs, and then starts one. */
async function drain(count) {
  console.error(`A backlog of ${whole(count)} messages`);
  const emulators = await (await built('emulators/launcher')).startEmulators({ ephemeral: true });
  try {
    const { emulatorHosts } = await built('emulators/environment');
    const connection = { project: PROJECT, emulators: emulatorHosts(emulators.env) };
    const env = { ...emulators.env, MILLRACE_TARGET: 'emulators', MILLRACE_PROJECT: PROJECT };
    await millrace(['provision', 'transactions'], { env }).output;
    await publish(connection, count);
    return await inScratchFolder(async (folder) => {
      const worker = startMeasured(folder, ['transactions'], env);
      await untilRows(connection, count, worker);
      await worker.stop();
      const { duplicates } = JSON.parse(await worker.output);
      const { sql, expected } = PROOFS.transactions(count, Math.min(USERS, count));
      const answer = await millrace(['query', sql, '--format', 'json'], { env }).output;
      check('The table', JSON.parse(answer), expected);
      return [whole(count), whole(duplicates), ...usedCells(note(worker.used()))];
    });
  } finally {
    await emulators.stop();
  }
}

export async function backlog({ size }) {
  printTable(`A backlog of purchases by ${whole(USERS)} users, on the emulators`, [
    ['Messages', 'Redelivered', ...USED_HEAD],
    await drain(Math.ceil(size / 10)),
    await drain(size),
  ]);
}
