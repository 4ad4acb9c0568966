import type { KeyedLogic, StepTime } from '../keyed-logic.js';
import type { EarlyWatermark, Need } from '../protocol.js';
import type { Entry } from '../state/entry.js';
import type { KeyState } from '../state/key-state.js';
import type { KeyStore } from '../state/key-store.js';
import type { EarlyStep } from './strategy.js';

/** An entry that is to fire next. */
export interface Due {
  readonly key: KeyState;
  readonly entry: Entry;
  /** The watermark at which it fires, where that is not its own time. */
  readonly at?: number;
  /** Present if it fires ahead of the end of input. */
  readonly early?: EarlyFiring;
}

/**
 * Picks the entries of one step that may fire before the end of input. They fire in the order, and
 * with the watermark, that the end would give them. Firing later is always safe, so none of this is
 * stored: what a crash or an eviction makes it miss fires at the end.
 */
export class EarlyFiring {
  private time = -Infinity;
  /** Last first. */
  private keys: EarlyWatermark['keys'][number][] = [];
  /** The watermark that handlers saw last. A timer that they set in the past does not take it back. */
  private reached = -Infinity;

  constructor(
    private readonly stage: { readonly store: KeyStore; readonly progress: StepTime },
    private readonly logic: KeyedLogic,
    private readonly leaders: readonly EarlyFiring[],
    private readonly lagMs: number,
    /** Undefined for a step that must wait for the end. It may still let later steps go on. */
    private readonly rules: EarlyStep | undefined,
  ) {}

  allow({ time, keys }: EarlyWatermark): void {
    this.time = time;
    this.keys = this.rules ? keys.toReversed() : [];
  }

  next(): Due | Need | undefined {
    const { store } = this.stage;
    for (let next = this.keys.at(-1); next; next = this.keys.at(-1)) {
      const key = store.get(next.key);
      const atEnd = next.time === Infinity ? key?.firstDue('processing') : undefined;
      const due = key && this.dueOf(key, key.firstDue('event') ?? atEnd, next.time);
      if (due) return due;
      this.keys.pop();
      this.reached = -Infinity;
    }
    const time = this.rules?.byTime ? this.input() : -Infinity;
    if (time === -Infinity) return undefined;
    const { event } = store.schedules;
    if (event.needsKeys(time)) return { kind: 'timers', step: store.step, dueKind: 'event' };
    const key = event.earliest();
    const due = key && this.dueOf(key, key.firstDue('event'), time);
    if (!due) this.reached = -Infinity;
    return due;
  }

  /** Such a timer fires in the same commit as the handler that set it, since a crash would lose `reached`. */
  isBehind({ dueKind, due }: Entry): boolean {
    return dueKind === 'event' && due < this.reached;
  }

  /** Shows handlers the end of input while `fire` runs. */
  asAtEnd(fire: () => void): void {
    const { progress } = this.stage;
    const { watermark } = progress;
    progress.watermark = Math.max(watermark, this.reached);
    progress.ending = true;
    fire();
    this.reached = progress.watermark;
    progress.watermark = watermark;
    progress.ending = false;
  }

  private dueOf(key: KeyState, entry: Entry | undefined, time: number): Due | undefined {
    const { logic, rules } = this;
    if (!entry || !(rules?.byTime || time === Infinity)) return undefined;
    // Another key may yet get an event at this very time, which could have to be emitted first.
    if (rules?.isObserved ? entry.due >= time : entry.due > time) return undefined;
    const sooner = logic.firstAtEnd?.(key, entry);
    if ((logic.settledAt?.(key, sooner ?? entry) ?? -Infinity) > time) return undefined;
    return { key, entry: sooner ?? entry, at: sooner && entry.due, early: this };
  }

  /** No event that is still to reach the step is earlier than this. */
  private input(): number {
    let { time } = this;
    for (const leader of this.leaders) time = Math.min(time, leader.output());
    return time;
  }

  /** No event that the step is still to emit is earlier than this. */
  output(): number {
    if (this.lagMs === Infinity) return -Infinity;
    const { event, hold } = this.stage.store.schedules;
    // What a window emits as it closes has the time of its last millisecond.
    const due = Math.min(event.earliestTime(), event.unloadedFrom) - this.lagMs - 1;
    return Math.min(this.input(), due, hold.earliestTime(), hold.unloadedFrom);
  }
}
