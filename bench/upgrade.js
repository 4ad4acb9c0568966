// Goes on from what a built checkout of the first release has stored, with kills on both sides.
// usage: npm run bench:upgrade -- CHECKOUT [local|export|firestore|partitions]...
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { PROOFS, purchase, writeLines } from './capacity/events.js';
import {
  benchmark,
  inScratchFolder,
  MILLRACE,
  onEmulators,
  requireBuild,
  start,
} from './support.js';

const USERS = 2000;
const [checkout, ...asked] = process.argv.slice(2);
const builtIn = (root, path) => import(pathToFileURL(resolve(root, `dist/${path}.js`)).href);

/** Both releases' commands, on one target. */
function releases(folder, env) {
  const commandOf =
    (main) =>
    (...args) =>
      start([process.execPath, main, ...args], { env, cwd: folder });
  const [old, now] = [resolve(checkout, 'dist/src/cli/main.js'), MILLRACE].map(commandOf);
  const query = async (sql) => JSON.parse(await now('query', sql, '--format', 'json').output);
  return {
    old,
    now,
    async file(first, end) {
      const path = join(folder, `${first}.jsonl`);
      await writeLines(path, (n) => purchase(n, USERS), first, end);
      return path;
    },
    async untilRows(count, worker) {
      while ((await query('SELECT COUNT(*) AS n FROM ods.transactions'))[0].n < count)
        await Promise.race([sleep(100), worker.output]);
    },
    async prove(events) {
      const { sql, expected } = PROOFS.transactions(events, USERS);
      assert.deepEqual(await query(sql), expected);
      const { totals } = JSON.parse(await now('state', 'get', 'transactions', 'user-7').output);
      assert.equal(totals.state.user.count, events / USERS);
    },
  };
}

/** Kills a run on a file once its journal has some more of it. */
async function killedMidway(command, file, { now }) {
  const countOf = async () =>
    (await now('state', 'get', 'transactions', 'user-1999').output).trim();
  const before = await countOf();
  const worker = command('run', 'transactions', '--input', file, '--keep-open');
  while ((await countOf()) === before) await sleep(50);
  await worker.stop('SIGKILL');
  await assert.rejects(worker.output, /SIGKILL/, 'The run ended before it could be killed.');
}

/** Asks an old client, again and again, for a user who has state. Resolves to what it said. */
async function oldClientUntil(done, options) {
  const { openClient } = await builtIn(checkout, 'src/client/index');
  const { UserState } = await builtIn(checkout, 'schemas/user-state');
  const client = await openClient({ pipeline: 'transactions', ...options });
  const said = new Set();
  for (let isLast = false; !isLast; await sleep(20)) {
    isLast = done.isDone;
    const answer = await client
      .value('totals', 'user', UserState)
      .get('user-7')
      .catch((error) => error);
    assert.ok(answer, 'An old client said that a user has no state.');
    said.add(answer.value ? 'its value' : answer.message);
  }
  await client.close();
  return [...said];
}

async function onFiles(folder, env, events, clientOptions) {
  const both = releases(folder, env);
  const { old, now } = both;
  await old('run', 'transactions', '--input', await both.file(0, USERS)).output;
  const file = await both.file(USERS, events);
  await killedMidway(old, file, both);

  const done = { isDone: false };
  const answers = oldClientUntil(done, clientOptions);
  const migrating = now('run', 'transactions', '--input', file, '--keep-open');
  await sleep(10_000);
  await migrating.stop('SIGKILL');
  await now('run', 'transactions', '--input', file).output;
  done.isDone = true;
  console.log('  An old client gave:', await answers);
  await both.prove(events);
  await assert.rejects(old('run', 'transactions', '--input', file).output, /Upgrade Millrace/);
}

async function throughExports(folder) {
  const both = releases(folder, { MILLRACE_DATA_DIR: folder });
  for (const [round, from, to] of [
    [0, both.old, both.now],
    [2, both.now, both.old],
  ]) {
    const path = join(folder, `state-${Number(round)}.jsonl`);
    const run = async (command, at) =>
      command('run', 'transactions', '--input', await both.file(at * USERS, (at + 1) * USERS))
        .output;
    await run(from, round);
    await from('state', 'export', 'transactions', path).output;
    // Only the tables are left, since the old release cannot open what the new one has reset.
    rmSync(join(folder, 'state'), { recursive: true });
    await to('state', 'import', 'transactions', path).output;
    await run(to, round + 1);
    await both.prove((round + 2) * USERS);
  }
}

/** One of two live workers is replaced at a time, while messages come. */
async function withPartitions(folder, env) {
  const both = releases(folder, env);
  const { old, now } = both;
  let sent = 0;
  const send = async (worker) => {
    await now('publish', 'transactions', await both.file(sent, (sent += USERS))).output;
    await both.untilRows(sent, worker);
  };
  await old('provision', 'transactions').output;
  await old('run', 'transactions', '--input', await both.file(0, (sent = USERS)), '--keep-open')
    .output;
  await old('rescale', 'transactions', '--partitions', '2').output;
  const workers = [old('run', 'transactions'), old('run', 'transactions')];
  await send(workers[0]);
  for (const at of [0, 1]) {
    await workers[at].stop('SIGKILL');
    workers[at] = now('run', 'transactions');
    await send(workers[1]);
  }
  await Promise.all(workers.map((worker) => worker.stop()));
  await both.prove(sent);
}

await benchmark(async () => {
  requireBuild();
  assert.ok(checkout, 'usage: npm run bench:upgrade -- CHECKOUT [PART]...');
  const parts = {
    local: (dataDir) =>
      onFiles(dataDir, { MILLRACE_DATA_DIR: dataDir }, 100 * USERS, { target: 'local', dataDir }),
    export: throughExports,
    firestore: (folder) =>
      onEmulators((env) => {
        // The old client runs in this process.
        Object.assign(process.env, env);
        const client = { target: 'emulators', project: env.MILLRACE_PROJECT };
        return onFiles(folder, env, 50 * USERS, client);
      }),
    partitions: (folder) => onEmulators((env) => withPartitions(folder, env)),
  };
  for (const part of asked.length > 0 ? asked : Object.keys(parts)) {
    assert.ok(
      Object.hasOwn(parts, part),
      `The parts are ${Object.keys(parts).join(', ')}, not ${part}.`,
    );
    await inScratchFolder(parts[part]);
    console.log(`${part}: the totals are right`);
  }
});
