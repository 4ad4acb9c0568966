// Lag, writes, memory and CPU: a worker on the emulators, under `millrace load`.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inScratchFolder, millrace, pathOf, printTable, verdict, whole } from './support.js';

/** Commits with no interval cost more, and only their lag is wanted, which a minute shows. */
const EAGER_DURATION = '60s';
/** 20 minutes' worth. With many users, most of the bill is write-back, which starts after five. */
const MANY_USERS_MESSAGES = '480000';

/** The variables that lead to the emulators, once they are ready. */
async function environmentOf(emulators, envFile) {
  const ended = emulators.output.then(() => {
    throw new Error('The emulators stopped before they were ready.');
  });
  do await Promise.race([sleep(200), ended]);
  while (!existsSync(envFile));
  const lines = readFileSync(envFile, 'utf8').trim().split('\n');
  return Object.fromEntries(lines.map((line) => line.split(/=(.*)/, 2)));
}

/** One load report, from new emulators and a new worker. */
function measure(workerFlags, loadFlags) {
  console.error(`On the emulators: ${['transactions', ...workerFlags, ...loadFlags].join(' ')}`);
  return inScratchFolder(async (folder) => {
    const envFile = join(folder, 'emulators.env');
    const emulators = millrace(['emulators', '--ephemeral', '--write-env', envFile]);
    let worker;
    try {
      const env = await environmentOf(emulators, envFile);
      const command = (name, ...flags) =>
        millrace([name, 'transactions', '--target', 'emulators', ...flags], { env });
      await command('provision').output;
      worker = command('run', ...workerFlags);
      const load = command('load', '--config', pathOf('load.json'), '--json', ...loadFlags);
      return JSON.parse(await Promise.race([load.output, worker.output]));
    } finally {
      await worker?.stop();
      await emulators.stop();
    }
  });
}

const durationFlag = (duration) => (duration === undefined ? [] : ['--duration', duration]);

function lagRow(label, { lagMs, hopMs }, quantile, most) {
  const over = lagMs[quantile] - hopMs[quantile];
  const figure = `${whole(over)} ms (${whole(lagMs[quantile])} less ${whole(hopMs[quantile])})`;
  return [`${label}, ${quantile}`, figure, most ? verdict(`at most ${most}`, over <= most) : ''];
}

function costRows({ writesPer1000: writes, readsPer1000: reads, worker, bill }, hasTargets) {
  const megabytes = worker.peakRssBytes / 1e6;
  const target = (...args) => (hasTargets ? verdict(...args) : '');
  return [
    ['Firestore writes per 1,000 events', writes.toFixed(1), target('at most 50', writes <= 50)],
    ['Firestore reads per 1,000 events', reads.toFixed(1), ''],
    ["The worker's peak memory", `${whole(megabytes)} MB`, target('under 300', megabytes < 300)],
    [
      "The worker's CPU",
      `${worker.cpuCores.toFixed(2)} cores`,
      target('under 0.5', worker.cpuCores < 0.5),
    ],
    ['A month of worker and Firestore', `$${whole(bill.millrace)}`, ''],
    ['A month of Dataflow', `$${whole(bill.dataflow)}`, ''],
  ];
}

function print({ sent, users, seconds }, rows) {
  const title = `${whole(sent)} purchases by ${whole(users)} users in ${whole(seconds)} s`;
  printTable(`${title}, on the emulators. None was missing or doubled.`, [
    ['Measure', 'Figure', 'Target'],
    ...rows,
  ]);
}

export async function live({ duration }) {
  const usual = await measure([], durationFlag(duration));
  const eager = await measure(['--commit-interval', '0'], durationFlag(duration ?? EAGER_DURATION));
  print(usual, [
    lagRow('Lag over the bare hop', usual, 'p50', 80),
    lagRow('Lag over the bare hop', usual, 'p99', 150),
    lagRow('The same with --commit-interval 0', eager, 'p50', 30),
    ...costRows(usual, true),
  ]);
}

export async function liveWithUsers(users, { duration }) {
  const report = await measure(
    [],
    ['--users', String(users), '--messages', MANY_USERS_MESSAGES, ...durationFlag(duration)],
  );
  print(report, [
    lagRow('Lag over the bare hop', report, 'p50'),
    lagRow('Lag over the bare hop', report, 'p99'),
    ...costRows(report, false),
  ]);
}
