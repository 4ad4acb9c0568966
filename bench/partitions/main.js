// What partitions cost, and what folding saves. See docs/scaling.md.
import { parseArgs } from 'node:util';
import {
  benchmark,
  inScratchFolder,
  median,
  pathOf,
  printTable,
  requireBuild,
  start,
  verdict,
  whole,
} from '../support.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    events: { type: 'string', default: '1000000' },
    runs: { type: 'string', default: '3' },
  },
});
const events = Number(values.events);

/** The sides take turns. Gives, for each, a function from a figure's name to its median. */
async function measure(job, counts) {
  const runs = new Map(counts.map((count) => [count, []]));
  for (let run = 1; run <= Number(values.runs); run++) {
    for (const count of counts) {
      console.error(`${job}, ${count} partitions, run ${run}`);
      const args = [pathOf('partitions/cluster.js'), job, `${count}`, `${events}`];
      const line = await inScratchFolder(
        (folder) => start([process.execPath, ...args, folder]).output,
      );
      runs.get(count).push(JSON.parse(line));
    }
  }
  return (count, figure) => median(runs.get(count).map((result) => result[figure]));
}

async function cpu() {
  const counts = [1, 2, 8];
  const of = await measure('totals', counts);
  const ratio = (count) => of(count, 'cpuMicros') / of(2, 'cpuMicros');
  printTable(`Totals of ${whole(events)} purchases`, [
    ['Partitions', 'CPU per event', 'Over that at 2', 'Shuffled per event', 'Target'],
    ...counts.map((count) => [
      `${count}`,
      `${of(count, 'cpuMicros').toFixed(1)} µs`,
      ratio(count).toFixed(2),
      `${whole(of(count, 'bytes') / events)} bytes`,
      count === 8 ? verdict('at most 1.3', ratio(count) <= 1.3) : '',
    ]),
  ]);
}

async function folding() {
  const of = await measure('pages', [2]);
  const cut = of(2, 'events') / of(2, 'records');
  printTable(`A count of ${whole(events)} views by page, over 200 pages, in 2 partitions`, [
    ['Events a second, each', 'Bound for the other', 'Records sent', 'Cut', 'Target'],
    [
      whole(events / of(2, 'seconds') / 2),
      whole(of(2, 'events')),
      whole(of(2, 'records')),
      `${cut.toFixed(1)} times`,
      verdict('at least 10', cut >= 10),
    ],
  ]);
}

const PARTS = { cpu, folding };

await benchmark(async () => {
  requireBuild();
  for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
    if (!Object.hasOwn(PARTS, name))
      throw new Error(`The parts are ${Object.keys(PARTS).join(', ')}.`);
    await PARTS[name]();
  }
});
