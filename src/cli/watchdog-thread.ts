import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';
import { escapeControls } from './output/escape.js';
import { placeIn } from './output/failure.js';
import type { WatchdogData } from './watchdog.js';

const STACK_WAIT_MS = 500;

const { beats, tickMs, timeoutMs } = workerData as WatchdogData;

/** Writes straight to the descriptor, since a thread's own stderr goes through the main thread. */
function kill(reason: string): void {
  try {
    writeSync(2, `error: ${escapeControls(reason)}\n`);
  } finally {
    process.kill(process.pid, 'SIGKILL');
  }
}

/** The inspector can interrupt a loop to ask. This opens no port. */
async function whereMainThreadIs(): Promise<string | undefined> {
  const { Session } = await import('node:inspector/promises');
  const session = new Session();
  session.connectToMainThread();
  const { result } = await session.post('Runtime.evaluate', { expression: 'new Error().stack' });
  return placeIn(String(result.value));
}

async function endLoop(): Promise<void> {
  const place = await Promise.race([
    whereMainThreadIs().catch(() => undefined),
    sleep(STACK_WAIT_MS, undefined),
  ]);
  kill(
    `The pipeline's code has run for over ${timeoutMs / 1000} s without returning` +
      `${place === undefined ? '' : `, at ${place}`}. Look for an endless loop, or raise ` +
      `--handler-timeout on "millrace run". The worker ends here; nothing that was committed is lost.`,
  );
}

// Counting ticks, and not reading a clock, leaves out the time for which the process was frozen.
let lastBeat = 0;
let silentTicks = 0;
const ticker = setInterval(() => {
  const beat = Atomics.load(beats, 0);
  silentTicks = beat === lastBeat ? silentTicks + 1 : 0;
  lastBeat = beat;
  // One silent tick proves nothing, since the two threads' timers drift past each other.
  if (timeoutMs > 0 && (silentTicks - 1) * tickMs >= timeoutMs) {
    clearInterval(ticker);
    void endLoop();
  }
}, tickMs);

parentPort?.once('message', (ms: number) => {
  setTimeout(
    () => kill('The worker did not stop in time. Nothing that was committed is lost.'),
    ms,
  );
});
