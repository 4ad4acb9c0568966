// Runs one of the peers' jobs on Millrace, and prints the line that they print.
import { resolve } from 'node:path';
import { benchmark, inScratchFolder, requireBuild } from './support.js';

const USAGE = 'usage: npm run bench:job -- totals|sessions FILE';

await benchmark(async () => {
  requireBuild();
  const [{ JOBS }, { runJob }] = await Promise.all([import('./jobs.js'), import('./run-job.js')]);
  const [name, path, ...others] = process.argv.slice(2);
  const job = JOBS.get(name);
  if (job === undefined || path === undefined || others.length > 0) throw new Error(USAGE);

  // npm runs a script in the package's folder, wherever it was asked to.
  const asked = process.env.npm_lifecycle_event === 'bench:job' ? process.env.INIT_CWD : '.';
  const { events, rows, checksum, seconds } = await inScratchFolder((dataDir) =>
    runJob(job, resolve(asked ?? '.', path), dataDir),
  );
  const line = {
    peer: 'millrace',
    job: name,
    events,
    rows,
    checksum,
    seconds: Number(seconds.toFixed(3)),
    events_per_second: Math.round(events / seconds),
  };
  console.log(JSON.stringify(line));
});
