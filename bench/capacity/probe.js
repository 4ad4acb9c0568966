// Loaded into a worker with --import. At the exit it writes what the process has used to PROBE_FILE.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';

const SAMPLE_MS = 100;
const STATUS = '/proc/self/status';

/** Where Linux tells them apart, this leaves out mapped files such as LMDB's, which can be dropped. */
function ownBytes() {
  if (!existsSync(STATUS)) return process.memoryUsage.rss();
  return 1024 * Number(/RssAnon:\s+(\d+)/.exec(readFileSync(STATUS, 'utf8'))[1]);
}

if (isMainThread) {
  const samples = [];
  const sample = () => {
    const { user, system } = process.cpuUsage();
    const heap = process.memoryUsage().heapUsed;
    samples.push({
      seconds: process.uptime(),
      cpuSeconds: (user + system) / 1e6,
      heap,
      own: ownBytes(),
    });
  };
  setInterval(sample, SAMPLE_MS).unref();
  process.on('exit', () => {
    sample();
    writeFileSync(process.env.PROBE_FILE, JSON.stringify(samples));
  });
}
