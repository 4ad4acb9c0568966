import type { AsyncStep } from '../../model/steps.js';
import type { Fault } from '../chain.js';
import type { Runtime } from '../context.js';
import type { Element, Receiver } from '../element.js';
import type { Leader } from '../hops/hop.js';
import type { Budget, Entries, KeyChange, Need } from '../protocol.js';
import type { Queue } from '../queue.js';
import { writeTicket } from '../replay/ticket.js';
import { passOn, type Stage } from '../stage.js';
import { Call, type WaitingEvent } from './call.js';
import type { CallIds } from './call-ids.js';
import type { CallQueue, Calls } from './calls.js';
import type { WaitingStore } from './waiting-store.js';

/** At either bound the worker takes no more inputs, and the backlog stays where it is. */
const MOST_WAITING = { events: 10_000, bytes: 8_000_000 };

/**
 * Runs a `mapAsync` or `mapBatches` step. Results are passed on in the order of their events, and the
 * watermark keeps its place among them, as in Flink's ordered mode. So how long a call takes never
 * decides whether an event is late.
 */
export class AsyncStage implements Stage, Leader, CallQueue {
  output = -Infinity;
  leaders: readonly Leader[] = [];
  /** Whether a later step reads `output`. */
  isFollowed = false;
  private input = -Infinity;
  /** The `output` that all later steps have been advanced to. */
  private reached = -Infinity;
  private readonly events: WaitingEvent[] = [];
  private unstarted: WaitingEvent[] = [];
  /** Those whose outcome is not stored yet. */
  private readonly finished = new Set<WaitingEvent>();
  private loaded: WaitingEvent[] = [];
  /** In `single` mode, the events whose calls may start. */
  private granted: readonly WaitingEvent[] = [];
  private times: number[] = [];

  constructor(
    readonly step: AsyncStep,
    private readonly runtime: Runtime,
    readonly queue: Queue,
    readonly stored: WaitingStore,
    private readonly ids: CallIds,
    private readonly calls: Pick<Calls, 'mode'>,
    private readonly next: Receiver,
  ) {}

  get waiting(): number {
    return this.events.length;
  }

  get waitingSince(): number | undefined {
    return this.events[0]?.since;
  }

  get full(): boolean {
    return this.waiting >= MOST_WAITING.events || this.stored.bytes >= MOST_WAITING.bytes;
  }

  get hasResults(): boolean {
    return this.waiting > 0 && (this.calls.mode === 'single' || isFinished(this.front()));
  }

  get nextCallAt(): number {
    const [first] = this.unstarted;
    if (!first) return Infinity;
    if (this.isSingle) return this.granted.includes(first) ? -Infinity : Infinity;
    return this.unstarted.length >= this.step.size ? -Infinity : first.since + this.step.waitMs;
  }

  takeCall(): Call {
    const events = this.unstarted.splice(0, this.isSingle ? 1 : this.step.size);
    return new Call(this.step, events, this.runtime.log, (event, outcome) => {
      event.outcome = outcome;
      this.finished.add(event);
    });
  }

  load(key: string, entries: Entries, handle: unknown): void {
    for (const event of this.stored.load(key, entries, handle)) this.loaded.push(event);
  }

  drain(): Need | undefined {
    const need = this.stored.need(!this.queue.isEmpty);
    if (need) return need;
    if (this.loaded.length > 0) this.restore();
    this.enqueue(this.queue.take());
    while (this.blocks) {
      const front = this.front();
      if (!isFinished(front)) return this.needOf(front, () => !this.blocks);
      this.passOn(front);
    }
    return undefined;
  }

  /** Passes results on, as far as the budget for timers goes: like a timer, each may kill the process. */
  advance(target: number, budget: Budget): Need | undefined {
    if (this.isFollowed) this.input = Math.max(this.input, target);
    while (this.mayPassOn) {
      const front = this.front();
      if (budget.timers <= 0 || this.runtime.chain.pendingBytes >= budget.bytes) {
        return { kind: 'settled', nextTimer: front[0]?.id };
      }
      if (!isFinished(front)) {
        this.granted = front;
        return this.needOf(front, () => this.calls.mode !== 'single');
      }
      budget.timers--;
      this.passOn(front);
    }
    this.output = this.events[0]?.hold ?? this.input;
    return undefined;
  }

  /** All later steps have been advanced. Says whether that frees more results. */
  noteAdvanced(): boolean {
    this.reached = this.output;
    return this.mayPassOn;
  }

  abandonNext(reason: string): void {
    const front = this.front();
    for (const event of front) event.outcome = { reason };
    this.unstarted = this.unstarted.filter(({ outcome }) => !outcome);
    this.passOn(front);
  }

  resetWatermarks(): void {
    this.input = this.output = this.reached = -Infinity;
  }

  /** Returns the times of the live events that have been passed on since the last call. */
  takeChanges(into: KeyChange[]): readonly number[] {
    // These wait behind a slower call, and a crash or a stop should not have them called again.
    for (const event of this.finished) this.stored.put(event);
    this.finished.clear();
    this.stored.store.takeChanges(into);
    return this.times.splice(0);
  }

  /** Whether some event is in memory alone. Nothing may be committed then, or its input would be acknowledged. */
  private get hasUnstored(): boolean {
    return this.waiting > this.stored.count;
  }

  private get blocks(): boolean {
    return this.hasUnstored || (this.calls.mode === 'lockstep' && this.waiting > 0);
  }

  private get isSingle(): boolean {
    return this.calls.mode === 'single' && !this.hasUnstored;
  }

  private get mayPassOn(): boolean {
    return this.hasResults && (this.events[0]?.hold ?? Infinity) <= this.reached;
  }

  /** The next event, and with a retraction the result that replaces it: the two count as one change. */
  private front(): WaitingEvent[] {
    const { events } = this;
    const end = events.findIndex(
      ({ element }, at) => element.sign > 0 || events[at + 1]?.element.turn !== element.turn,
    );
    return events.slice(0, end + 1);
  }

  private needOf(events: readonly WaitingEvent[], isNeedless: () => boolean): Need {
    return { kind: 'calls', step: this.step.name, isMet: () => isFinished(events) || isNeedless() };
  }

  private enqueue(elements: readonly Element[]): void {
    const { chain } = this.runtime;
    for (const { element, id } of this.ids.give(elements)) {
      const last = this.events.at(-1);
      const event = {
        number: (last?.number ?? 0) + 1,
        element,
        id,
        hold: Math.max(this.input, last?.hold ?? -Infinity),
        since: chain.now,
      };
      this.events.push(event);
      this.unstarted.push(event);
      this.stored.put(event);
    }
  }

  /** Takes over the events that earlier owners left. After an import or a rescale, they may be several partitions'. */
  private restore(): void {
    const events = this.loaded.splice(0);
    events.sort((one, other) => one.hold - other.hold || one.number - other.number);
    let [stored, turn] = [NaN, 0];
    for (const event of events) {
      // Each owner counts its turns from the start, so only neighbours with one turn are siblings.
      if (event.element.turn !== stored) turn = this.runtime.chain.nextTurn();
      stored = event.element.turn;
      this.events.push(Object.assign(event, { element: { ...event.element, turn } }));
      if (!event.outcome) this.unstarted.push(event);
    }
  }

  private passOn(front: readonly WaitingEvent[]): void {
    const { chain } = this.runtime;
    const { name } = this.step;
    for (const event of front) {
      const { element, outcome } = event;
      this.events.shift();
      this.finished.delete(event);
      this.stored.remove(event);
      if (outcome && 'reason' in outcome) {
        const fault: Fault = { entry: name, step: name, kind: 'error', reason: outcome.reason };
        chain.setAside(element, fault, writeTicket('input', element));
        continue;
      }
      if (element.origin?.input.publishTime !== undefined) this.times.push(element.time);
      passOn(chain, name, { ...element, value: outcome?.result, whole: false }, this.next);
    }
  }
}

const isFinished = (events: readonly WaitingEvent[]): boolean =>
  events.every(({ outcome }) => outcome !== undefined);
