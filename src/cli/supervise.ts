import { constants } from 'node:os';
import { type Counts, Worker, type WorkerOptions } from '../worker/worker.js';
import { DeadLetterReport } from './output/dead-letter-report.js';
import { shareRead, withProgress } from './output/progress.js';
import { counted } from './output/words.js';
import { stopSignal } from './signals.js';
import { startWatchdog } from './watchdog.js';

/** Just under the promised 8 s, which leaves room within Cloud Run's 10. */
const STOP_WITHIN_MS = 7700;

export interface Outcome {
  readonly counts: Counts;
  readonly deadLetters: DeadLetterReport;
  /** Whether a signal ended a run on files. */
  readonly interrupted: boolean;
}

/** Runs a worker as this process's job: under a watchdog, with a progress bar, until a signal. */
export async function supervise(
  options: Omit<WorkerOptions, 'onDeadLetter'>,
  handlerTimeoutMs: number,
): Promise<Outcome> {
  const watchdog = startWatchdog(handlerTimeoutMs);
  const deadLetters = new DeadLetterReport();
  const worker = new Worker({
    ...options,
    onDeadLetter: (letter) => deadLetters.add(letter),
  });

  const { files, services } = options;
  let interrupted = false;
  void stopSignal().then((signal) => {
    watchdog.killAfter(STOP_WITHIN_MS);
    services.log.info('Stopping', { signal });
    if (files !== undefined) {
      // A script must not take files that were left half read for a success.
      process.exitCode = 128 + constants.signals[signal];
      interrupted = true;
    }
    worker.stop();
  });

  if (files === undefined) await worker.run();
  else {
    await withProgress(
      () => ({
        share: shareRead(files.inputs),
        detail: `${counted(worker.counts.read, 'event')} in, ${counted(worker.counts.rows, 'row')} out`,
      }),
      () => worker.run(),
    );
  }
  const { read, duplicates, deadLetters: dead, rows } = worker.counts;
  return { counts: { read, duplicates, deadLetters: dead, rows }, deadLetters, interrupted };
}

export function describeCounts({ read, duplicates, deadLetters, rows }: Counts): string {
  return (
    `Read ${counted(read, 'event')} and wrote ${counted(rows, 'row')}, ` +
    `with ${counted(duplicates, 'duplicate')} and ${counted(deadLetters, 'dead letter')}.`
  );
}
