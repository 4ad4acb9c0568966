import type { Log } from '../../model/log.js';
import type { Watched } from './health.js';

const EVERY_MS = 60_000;
/** So that the first line comes soon after a takeover. */
const LOOK_EVERY_MS = 1000;

/** The alert on a missing owner counts these lines, by their message. */
export function logHeartbeats(worker: Watched, pipeline: string, log: Log): void {
  let loggedAt = -Infinity;
  setInterval(() => {
    if (performance.now() - loggedAt < EVERY_MS) return;
    const figures = worker.figures();
    if (figures === undefined) return;
    loggedAt = performance.now();
    const { counts, waitingRows, stuck, paused, watermark, at } = figures;
    log.info('Owner heartbeat', {
      pipeline,
      ...counts,
      waitingRows,
      watermarkDelayMs: watermark === undefined ? undefined : at - watermark,
      stuck,
      paused: paused !== undefined,
    });
  }, LOOK_EVERY_MS).unref();
}
