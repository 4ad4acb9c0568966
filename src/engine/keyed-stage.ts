import { MillraceError } from '../avro/errors.js';
import { MAX_TIME } from '../model/windows.js';
import type { Chain } from './chain.js';
import type { Element } from './element.js';
import { LIMITS } from './limits.js';
import type { Budget, MarkKind, Need } from './protocol.js';
import type { Queue } from './queue.js';
import type { Stage } from './stage.js';
import type { Entry } from './state/entry.js';
import type { KeyState } from './state/key-state.js';
import type { KeyStore } from './state/key-store.js';

/** How far event time has come for one step. */
export interface Progress {
  /** It moves from timer to timer, so a handler sees the same however far the sources' has jumped. */
  watermark: number;
  /** Whether the input has ended. */
  ending: boolean;
}

/** What a keyed step does with its elements, and with its entries that fall due. */
export interface KeyedLogic {
  onElement(key: KeyState, element: Element): void;
  /** The element that the chain of a due entry starts with. */
  elementFor(key: KeyState, entry: Entry, turn: number): Element;
  /** Must remove the entry, or put it off. */
  onDue(key: KeyState, entry: Entry, element: Element): void;
  /** What the dead letter keeps when `onDue` has failed. */
  evidence(key: KeyState, entry: Entry, element: Element): Element;
  /** Uses up an entry for which `onDue` has failed. It runs none of the user's code. */
  skip(key: KeyState, entry: Entry): void;
  /** Runs after each chain that has succeeded, and may start others. */
  afterChain?(): void;
  /** At the end of input, another entry of the key that should go before this one. */
  firstAtEnd?(key: KeyState, entry: Entry): Entry | undefined;
}

interface Due {
  readonly key: KeyState;
  readonly entry: Entry;
}

/** Runs a keyed step: finds each element's key, and fires what falls due in time order. */
export class KeyedStage implements Stage {
  /** The watermark for the steps after this one. */
  output = -Infinity;
  /** Whether a later step reads `output`. If not, holds need not be looked up. */
  isFollowed = false;
  /** What was due when the budget ran out. */
  #next: Due | undefined;
  readonly #chain: Chain;

  constructor(
    readonly store: KeyStore,
    readonly queue: Queue,
    readonly progress: Progress,
    private readonly logic: KeyedLogic,
    /** For a step that keeps all under one key, which must always be in memory. */
    private readonly soleKey?: string,
  ) {
    this.#chain = store.chain;
  }

  get name(): string {
    return this.store.step;
  }

  drain(): Need | undefined {
    const { store, soleKey } = this;
    const keys: KeyState[] = [];
    const missing = new Set(soleKey === undefined || store.get(soleKey) ? [] : [soleKey]);
    for (const element of this.queue.peek()) {
      const name = soleKey ?? element.key ?? '';
      const key = store.get(name);
      if (key) keys.push(key);
      else missing.add(name);
    }
    if (missing.size > 0) return { kind: 'keys', step: this.name, keys: [...missing] };

    const elements = this.queue.take();
    const newlyDue: KeyState[] = [];
    for (let at = 0; at < elements.length; at++) {
      const element = elements[at] as Element;
      const key = keys[at] as KeyState;
      const wasDue = this.#dueIn(key) !== undefined;
      key.events++;
      this.#process(key, element);
      if (!wasDue && this.#dueIn(key)) newlyDue.push(key);
      // A retraction and the result that replaces it count as one change.
      if (newlyDue.length === 0 || (element.sign < 0 && elements[at + 1]?.turn === element.turn))
        continue;
      for (const due of newlyDue.splice(0)) this.#catchUp(due, element.turn);
    }
    return undefined;
  }

  /** Raises the watermark to `target`, firing all that falls due. Settles early if the budget runs out. */
  advance(target: number, budget: Budget): Need | undefined {
    const { progress, store } = this;
    this.#next = undefined;
    progress.ending = target === Infinity;
    for (;;) {
      const due =
        this.#earliest('processing', this.#chain.now) ??
        this.#earliest('event', Math.max(target, progress.watermark, -MAX_TIME)) ??
        (progress.ending ? this.#earliest('processing', Infinity) : undefined);
      if (!due) break;
      if ('kind' in due) return due;
      if (budget.timers <= 0 || this.#chain.pendingBytes >= budget.bytes) {
        this.#next = due;
        const { cause } = this.logic.elementFor(due.key, due.entry, 0);
        return { kind: 'settled', nextTimer: cause };
      }
      budget.timers--;
      this.#fire(due, this.#chain.nextTurn());
    }
    progress.watermark = Math.max(progress.watermark, target);

    const { hold } = store.schedules;
    if (this.isFollowed && hold.needsKeys(progress.watermark)) {
      return { kind: 'marks', step: this.name, mark: 'hold' };
    }
    this.output = Math.min(progress.watermark, hold.earliest()?.notBefore ?? Infinity);
    return undefined;
  }

  /** Uses up what was due when the budget ran out, as a dead letter. */
  abandonNext(reason: string): void {
    const due = this.#next;
    this.#next = undefined;
    if (!due || due.entry.position < 0 || this.store.get(due.key.name) !== due.key) return;
    this.#fire(due, this.#chain.nextTurn(), new MillraceError(reason));
  }

  nextWake(): number {
    const { processing } = this.store.schedules;
    return Math.min(processing.unloadedFrom, processing.earliest()?.notBefore ?? Infinity);
  }

  #earliest(mark: MarkKind, limit: number): Due | Need | undefined {
    const schedule = this.store.schedules[mark];
    if (schedule.needsKeys(limit)) return { kind: 'marks', step: this.name, mark };
    const agenda = schedule.earliest();
    const entry = agenda?.first;
    if (!agenda || !entry || entry.due > limit) return undefined;
    const sooner = this.progress.ending ? this.logic.firstAtEnd?.(agenda.key, entry) : undefined;
    return { key: agenda.key, entry: sooner ?? entry };
  }

  #dueIn(key: KeyState): Entry | undefined {
    const byClock = key.agenda('processing')?.first;
    if (byClock && byClock.due <= this.#chain.now) return byClock;
    const byWatermark = key.agenda('event')?.first;
    return byWatermark && byWatermark.due <= this.progress.watermark ? byWatermark : undefined;
  }

  /** Fires what an element has set already due, as would happen before the next if it came alone. */
  #catchUp(key: KeyState, turn: number): void {
    for (let fired = 0; fired < LIMITS.timerRenewals; fired++) {
      const entry = this.#dueIn(key);
      if (!entry) return;
      this.#fire({ key, entry }, turn);
    }
  }

  #process(key: KeyState, element: Element): void {
    const chain = this.#chain;
    const { bytes } = key;
    chain.begin(this.name, element);
    try {
      this.logic.onElement(key, element);
      key.checkSize(bytes);
      chain.commit();
    } catch (thrown) {
      return chain.fail(thrown);
    }
    this.logic.afterChain?.();
  }

  #fire({ key, entry }: Due, turn: number, refusal?: Error): void {
    const { logic, progress } = this;
    const chain = this.#chain;
    const { bytes } = key;
    if (entry.mark === 'event') progress.watermark = Math.max(progress.watermark, entry.due);
    const element = logic.elementFor(key, entry, turn);
    chain.begin(this.name, element);
    try {
      if (refusal) throw refusal;
      logic.onDue(key, entry, element);
      key.checkSize(bytes);
      chain.commit();
    } catch (thrown) {
      chain.fail(thrown, () => logic.evidence(key, entry, element));
      chain.begin(this.name, element);
      logic.skip(key, entry);
      chain.commit();
    }
    logic.afterChain?.();
  }
}
