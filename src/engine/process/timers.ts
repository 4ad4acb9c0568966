import { show } from '../../avro/mismatch.js';
import { MillraceError } from '../../base/errors.js';
import type { Timer, Timers } from '../../model/process.js';
import { MAX_TIME } from '../../model/windows.js';
import type { Chain } from '../chain.js';
import type { StepTime } from '../keyed-logic.js';
import { LIMITS, overLimit } from '../limits.js';
import type { CellStorage } from '../state/cell-storage.js';
import type { Entry } from '../state/entry.js';
import type { TimerRecord } from '../state/formats.js';
import type { Cursor } from './cursor.js';

export const timerOf = ({ item = '', due, dueKind }: Entry): Timer => ({
  name: item,
  at: due,
  clock: dueKind === 'processing' ? 'processing' : 'event',
});

/** A step's timers, as handlers set them. */
export class TimerHandle implements Timers {
  /** While a timer's handler runs, the names of the timers that it has set. */
  private set: string[] | undefined;

  constructor(
    private readonly storage: CellStorage,
    private readonly cursor: Cursor,
    private readonly chain: Chain,
    private readonly progress: StepTime,
    private readonly canFire: boolean,
  ) {}

  atEventTime(name: string, time: number): void {
    this.put(name, time, 'event');
  }

  atProcessingTime(name: string, time: number): void {
    this.put(name, time, 'processing');
  }

  clear(name: string): void {
    this.cursor.key.remove(this.find(name));
  }

  /**
   * Runs the handler of a timer that has fired. The timers that it sets without getting anywhere share
   * what is left of its renewals, so a loop of timers ends however it branches.
   */
  whileFiring(fired: Entry, handler: () => void): void {
    const names: string[] = (this.set = []);
    try {
      handler();
    } finally {
      this.set = undefined;
    }
    if (names.length === 0) return;
    const stalled = [...new Set(names)]
      .flatMap((name) => this.find(name) ?? [])
      .filter((timer) => this.stalls(fired, timer));
    const left = (fired.value as TimerRecord).renewals;
    if (stalled.length > 0 && left === 0) {
      const when = this.progress.ending
        ? 'after the input had ended. Set none when `ending` is true'
        : 'while time stood still. Set each later than the one that fired';
      throw new MillraceError(
        `Timers set one another past the limit of ${LIMITS.timerRenewals} renewals ${when}.`,
      );
    }
    const renewals = Math.floor((left - 1) / stalled.length);
    for (const { storage, scope, item, value, dueKind, due } of stalled) {
      this.cursor.key.put(
        storage,
        scope,
        item,
        { ...(value as TimerRecord), renewals },
        dueKind,
        due,
      );
    }
  }

  private stalls(fired: Entry, { dueKind, due }: Entry): boolean {
    const { ending, watermark } = this.progress;
    if (ending && (dueKind === 'processing' || due > this.chain.latestEvent)) return true;
    if (dueKind === fired.dueKind) return due <= fired.due;
    return due <= (dueKind === 'event' ? watermark : this.chain.now);
  }

  private find(name: string): Entry | undefined {
    if (typeof name !== 'string') {
      throw new MillraceError(`A timer's name must be a string, but is ${show(name)}.`);
    }
    return this.cursor.key.find(this.storage, this.cursor.scope, name);
  }

  private put(name: string, time: number, clock: Timer['clock']): void {
    const { key, scope } = this.cursor;
    const before = this.find(name);
    if (!this.canFire)
      throw new MillraceError('A step that sets a timer needs an onTimer handler.');
    if (typeof time !== 'number' || !(Math.abs(time) <= MAX_TIME)) {
      throw new MillraceError(
        `The timer ${show(name)} needs a time in epoch milliseconds, but was given ${show(time)}.`,
      );
    }
    const count = before ? 0 : key.count(this.storage, scope) + 1;
    if (count > LIMITS.timers) {
      const fix = 'Let one timer serve many purposes.';
      throw overLimit('The key would have', count, 'timers', LIMITS.timers, fix);
    }
    const record: TimerRecord = { time: this.chain.element.time, renewals: LIMITS.timerRenewals };
    key.put(this.storage, scope, name, record, clock, Math.ceil(time));
    this.set?.push(name);
  }
}
