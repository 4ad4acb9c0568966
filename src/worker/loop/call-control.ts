import type { Runner } from '../../engine/protocol.js';
import type { Committer } from '../journal/committer.js';
import type { Mode } from '../mode.js';
import type { Caller } from './caller.js';
import type { CrashWatch } from './crash-watch.js';
import type { Driver } from './driver.js';

/** At a stop, the calls under way get this long to end. The next owner makes the rest again. */
const LAST_CALLS_MS = 1000;

export interface CallParts {
  readonly runner: Runner;
  readonly driver: Driver;
  readonly committer: Committer;
  readonly watch: CrashWatch;
  readonly callers: readonly Caller[];
  readonly mode: Mode;
}

/** Decides when calls start, whether the loop waits for them, and when they end. */
export class CallControl {
  constructor(private readonly parts: CallParts) {}

  async start(): Promise<void> {
    const { mode, driver, watch, committer, callers } = this.parts;
    // The record that calls may be under way must land before one can kill the process.
    if (watch.active && callers.length > 0) await committer.save();
    // A command's own worker leaves the calls to the next live one, unless the command needs them made.
    if (mode.kind !== 'admin') driver.startCalls();
  }

  setMode(loop: { readonly stopping: boolean; readonly isRescaling: boolean }): void {
    const { mode, watch, runner } = this.parts;
    const { calls } = runner;
    if (loop.stopping) calls.mode = 'beside';
    else if (watch.suspectsCalls && (mode.kind !== 'admin' || loop.isRescaling))
      calls.mode = 'single';
    // The same file must always give the same rows, and a step with state could tell how long calls took.
    else calls.mode = mode.kind === 'files' && calls.areFollowed ? 'lockstep' : 'beside';
  }

  async windDown(): Promise<void> {
    const { callers, driver, watch } = this.parts;
    if (watch.active) return;
    for (const caller of callers) caller.stop();
    await driver.takeResults(LAST_CALLS_MS, () => callers.every(({ underWay }) => underWay === 0));
  }
}
