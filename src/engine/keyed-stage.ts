import { heldBuffer, holdBytes } from '../base/bytes.js';
import { MillraceError } from '../base/errors.js';
import { MAX_TIME } from '../model/windows.js';
import type { Due, EarlyFiring } from './bounded/early-firing.js';
import type { Chain } from './chain.js';
import type { Element } from './element.js';
import type { Replayable } from './input.js';
import type { KeyedLogic, StepTime } from './keyed-logic.js';
import { LIMITS } from './limits.js';
import type { Budget, DueKind, Need } from './protocol.js';
import type { Queue } from './queue.js';
import { type Snapshot, type StoredEntry, writeTicket } from './replay/ticket.js';
import type { Stage } from './stage.js';
import { decodeEntry, type Entry, ROOT } from './state/entry.js';
import type { KeyState } from './state/key-state.js';
import type { KeyStore } from './state/key-store.js';

/** A timer or a window's closing, from a dead letter. */
interface DueAgain {
  readonly entry: Entry;
  readonly window: readonly Entry[];
  readonly element: Element;
  readonly letter: Replayable;
}

const stored = (entry: Entry): StoredEntry => [entry.name, heldBuffer(entry.encode())];

/** Runs a keyed step: finds each element's key, and fires what falls due in time order. */
export class KeyedStage implements Stage {
  /** The watermark for the steps after this one. */
  output = -Infinity;
  /** Whether a later step reads `output`. If not, holds need not be looked up. */
  isFollowed = false;
  /** What was due when the budget ran out. */
  private next: Due | undefined;
  /** The key of each element in the queue, while some have to be loaded. */
  private found: (KeyState | undefined)[] | undefined;
  private readonly replays: DueAgain[] = [];
  private readonly chain: Chain;

  constructor(
    readonly store: KeyStore,
    readonly queue: Queue,
    readonly progress: StepTime,
    private readonly logic: KeyedLogic,
    /** For a step that keeps all under one key, which must always be in memory. */
    private readonly soleKey?: string,
  ) {
    this.chain = store.chain;
  }

  get name(): string {
    return this.store.step;
  }

  drain(): Need | undefined {
    const { store, soleKey } = this;
    const queued = this.queue.peek();
    const nameAt = (at: number): string => soleKey ?? (queued[at] as Element).key ?? '';
    // Keys are evicted only while settled, so those that were found before a need still hold.
    const keys =
      this.found?.length === queued.length
        ? this.found.map((key, at) => key ?? store.get(nameAt(at)))
        : store.getAll(queued.map((_, at) => nameAt(at)));
    this.found = keys;
    const missing = new Set(soleKey === undefined || store.get(soleKey) ? [] : [soleKey]);
    for (let at = 0; at < keys.length; at++) if (!keys[at]) missing.add(nameAt(at));
    for (const { element } of this.replays) {
      if (!store.get(element.key ?? '')) missing.add(element.key ?? '');
    }
    if (missing.size > 0) return { kind: 'keys', step: this.name, keys: [...missing] };

    this.found = undefined;
    for (const replay of this.replays.splice(0)) this.replay(replay);
    const elements = this.queue.take();
    const newlyDue: KeyState[] = [];
    for (let at = 0; at < elements.length; at++) {
      const element = elements[at] as Element;
      const key = keys[at] as KeyState;
      const wasDue = this.dueIn(key) !== undefined;
      key.events++;
      this.process(key, element);
      if (!wasDue && this.dueIn(key)) newlyDue.push(key);
      // A retraction and the result that replaces it count as one change.
      if (newlyDue.length === 0 || (element.sign < 0 && elements[at + 1]?.turn === element.turn))
        continue;
      for (const due of newlyDue.splice(0)) this.catchUp(due, element.turn);
    }
    return undefined;
  }

  /** Raises the watermark to `target`, firing all that falls due. Settles early if the budget runs out. */
  advance(target: number, budget: Budget, early?: EarlyFiring): Need | undefined {
    const { progress, store } = this;
    this.next = undefined;
    progress.ending = target === Infinity;
    for (;;) {
      const due =
        this.earliest('processing', this.chain.now) ??
        this.earliest('event', Math.max(target, progress.watermark, -MAX_TIME)) ??
        (progress.ending ? this.earliest('processing', Infinity) : early?.next());
      if (!due) break;
      if ('kind' in due) return due;
      const isSpent = budget.timers <= 0 || this.chain.pendingBytes >= budget.bytes;
      if (isSpent && !due.early?.isBehind(due.entry)) {
        this.next = due;
        const { cause } = this.logic.elementFor(due.key, due.entry, 0);
        return { kind: 'settled', nextTimer: cause?.join('/') ?? this.name };
      }
      budget.timers--;
      this.fire(due, this.chain.nextTurn());
    }
    progress.watermark = Math.max(progress.watermark, target);

    const { hold } = store.schedules;
    if (this.isFollowed && hold.needsKeys(progress.watermark)) {
      return { kind: 'timers', step: this.name, dueKind: 'hold' };
    }
    this.output = Math.min(progress.watermark, hold.earliestTime());
    return undefined;
  }

  /** Uses up what was due when the budget ran out, as a dead letter. */
  abandonNext(reason: string): void {
    const due = this.next;
    this.next = undefined;
    if (!due?.entry.live || this.store.get(due.key.name) !== due.key) return;
    this.fire(due, this.chain.nextTurn(), new MillraceError(reason));
  }

  /** Queues a due entry that failed. Throws if this step can no longer read it. */
  replayDue(snapshot: Snapshot, element: Element, letter: Replayable): void {
    const decode = ([name, bytes]: StoredEntry): Entry[] =>
      [decodeEntry(this.store.storages, name, holdBytes(bytes))].filter(
        (entry) => entry !== undefined,
      );
    const [entry] = decode(snapshot.due);
    if (!entry) throw new MillraceError(`The state of "${this.name}" has been dropped since.`);
    this.replays.push({ entry, window: snapshot.window.flatMap(decode), element, letter });
  }

  nextWake(): number {
    const { processing } = this.store.schedules;
    return Math.min(processing.unloadedFrom, processing.earliestTime());
  }

  private earliest(dueKind: DueKind, limit: number): Due | Need | undefined {
    const schedule = this.store.schedules[dueKind];
    if (schedule.needsKeys(limit)) return { kind: 'timers', step: this.name, dueKind };
    const key = schedule.earliest();
    const entry = key?.firstDue(dueKind);
    if (!key || !entry || entry.due > limit) return undefined;
    const sooner = this.progress.ending ? this.logic.firstAtEnd?.(key, entry) : undefined;
    return { key, entry: sooner ?? entry, at: sooner && entry.due };
  }

  private dueIn(key: KeyState): Entry | undefined {
    const { processing, event } = this.store.schedules;
    return processing.dueIn(key, this.chain.now) ?? event.dueIn(key, this.progress.watermark);
  }

  /** Fires what an element has set already due, as would happen before the next if it came alone. */
  private catchUp(key: KeyState, turn: number): void {
    for (let fired = 0; fired < LIMITS.timerRenewals; fired++) {
      const entry = this.dueIn(key);
      if (!entry) return;
      this.fire({ key, entry }, turn);
    }
  }

  private process(key: KeyState, element: Element): void {
    const chain = this.chain;
    const { bytes } = key;
    chain.begin(this.name, element);
    try {
      this.logic.onElement(key, element);
      key.checkSize(bytes);
      chain.commit();
    } catch (thrown) {
      return chain.fail(thrown, 'input');
    }
    this.logic.afterChain?.();
  }

  private fire(due: Due, turn: number, refusal?: Error): void {
    if (due.early) due.early.asAtEnd(() => this.fireNow(due, turn, refusal));
    else this.fireNow(due, turn, refusal);
  }

  private fireNow({ key, entry, at }: Due, turn: number, refusal?: Error): void {
    const { logic, progress } = this;
    const chain = this.chain;
    const { bytes } = key;
    const reached = at ?? (entry.dueKind === 'event' ? entry.due : -Infinity);
    progress.watermark = Math.max(progress.watermark, reached);
    const element = logic.elementFor(key, entry, turn);
    chain.begin(this.name, element);
    try {
      if (refusal) throw refusal;
      logic.onDue(key, entry, element);
      key.checkSize(bytes);
      chain.commit();
    } catch (thrown) {
      const fault = chain.undo(thrown);
      this.store.drafts.finishAll();
      chain.setAside(
        logic.evidence(key, entry, element),
        fault,
        this.ticketFor(key, entry, element),
      );
      chain.begin(this.name, element);
      logic.skip(key, entry);
      chain.commit();
    }
    logic.afterChain?.();
  }

  private ticketFor(key: KeyState, entry: Entry, element: Element): Uint8Array | undefined {
    const kind = this.logic.replayKind?.(entry);
    if (kind !== 'due') return kind && writeTicket('input', element);
    const storages = entry.scope === ROOT ? [] : this.store.storages.all;
    const window = storages.flatMap((storage) => key.sorted(storage, entry.scope)).map(stored);
    return writeTicket({ due: stored(entry), window }, element);
  }

  private replay({ entry, window, element, letter }: DueAgain): void {
    const chain = this.chain;
    const key = this.store.get(element.key ?? '') as KeyState;
    const { bytes } = key;
    chain.begin(this.name, element);
    try {
      this.logic.onReplay?.(key, entry, window, element);
      key.checkSize(bytes);
      chain.commit();
    } catch (thrown) {
      return chain.setAside(element, chain.undo(thrown), letter.replay, letter.payload);
    }
    this.logic.afterChain?.();
  }
}
