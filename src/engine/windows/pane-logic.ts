import type { PaneStep } from '../../model/steps.js';
import type { Pane, Windowing, WindowResult } from '../../model/windowing.js';
import type { Window } from '../../model/windows.js';
import type { Chain, Undoable } from '../chain.js';
import { type Element, elementOf, type Receiver } from '../element.js';
import type { KeyedLogic, StepTime } from '../keyed-logic.js';
import { copyData } from '../plain-data.js';
import type { DueKind } from '../protocol.js';
import { passOn } from '../stage.js';
import type { CellStorage } from '../state/cell-storage.js';
import type { Entry } from '../state/entry.js';
import type { WindowRecord } from '../state/formats.js';
import type { KeyState } from '../state/key-state.js';
import type { KeyStore } from '../state/key-store.js';
import { windowOf } from '../state/window-index.js';
import { type Contents, contentsOf } from './contents.js';
import type { Joiner } from './merge.js';
import { type Moment, TriggerMachine } from './trigger.js';
import { type WindowRules, WindowSet } from './window-set.js';

/** A pane that has been given, as it is kept until it is retracted. */
interface GivenPane {
  readonly value: unknown;
  readonly window: Window;
  readonly pane: Pane;
  readonly time: number;
}

function pick(choice: 'min' | 'max', one: number | null, other: number | null): number | null {
  return one === null || other === null ? (one ?? other) : Math[choice](one, other);
}

/**
 * Runs `combine`, `groupByKey` and `join`. Each pane goes on as a chain of its own, so a later step
 * that fails on it costs that pane, as a dead letter, and nothing of the window.
 */
export class PaneLogic implements KeyedLogic, WindowRules, Undoable {
  private readonly name: string;
  private readonly windowing: Windowing;
  private readonly chain: Chain;
  private readonly windows: WindowSet;
  private readonly trigger: TriggerMachine;
  private readonly contents: Contents;
  private readonly given: CellStorage;
  private readonly wake: CellStorage;
  private readonly holds: CellStorage;
  private readonly results: Element[] = [];

  constructor(
    step: PaneStep,
    store: KeyStore,
    private readonly progress: StepTime,
    private readonly next: Receiver,
  ) {
    this.name = step.name;
    this.windowing = step.windowing;
    this.chain = store.chain;
    this.windows = new WindowSet(step.windowing, store, progress, this);
    this.trigger = new TriggerMachine(step.windowing.trigger);
    this.contents = contentsOf(step, store);
    this.given = store.storages.named('$panes');
    this.wake = store.storages.named('$wake');
    this.holds = store.storages.named('$holds');
  }

  create({ start, end }: Window, reach: number, merged: readonly Entry[]): WindowRecord {
    let paneTime: number | null = null;
    let retractsFrom: number | null = null;
    let trigger: readonly number[] | undefined;
    for (const entry of merged) {
      const record = windowOf(entry);
      trigger = trigger ? this.trigger.merge(trigger, record.trigger) : record.trigger;
      paneTime = this.pickPaneTime(paneTime, record.paneTime);
      retractsFrom = pick('min', retractsFrom, record.retractsFrom);
    }
    const phase = end > this.progress.watermark ? 'open' : 'ended';
    trigger ??= this.trigger.initial;
    return { start, end, phase, reach, panes: 0, pending: true, trigger, paneTime, retractsFrom };
  }

  joinerOf(storage: CellStorage): Joiner | undefined {
    return this.contents.storages.get(storage);
  }

  onElement(key: KeyState, element: Element): void {
    const { now } = this.chain;
    const counts = this.windowing.paneTime !== 'end' && element.time >= this.progress.watermark;
    for (const window of this.windows.assign(element)) {
      const { scope, record: before, isNew } = this.windows.place(key, window);
      this.contents.add(key, scope, element);
      const trigger = this.trigger.afterEvent(before.trigger, now);
      const paneTime = this.pickPaneTime(before.paneTime, counts ? element.time : null);
      const same = before.pending && trigger === before.trigger && paneTime === before.paneTime;
      const record = same ? before : { ...before, pending: true, trigger, paneTime };
      // A retraction looks at the trigger only once its replacement has had the chance to come.
      const after = element.sign > 0 ? this.fireIfReady(key, scope, record) : record;
      if (isNew || after !== before) this.save(key, scope, after);
      if (element.sign < 0) this.setDue(key, this.wake, scope, 'processing', now);
    }
  }

  elementFor(key: KeyState, entry: Entry, turn: number): Element {
    const { end } = this.windows.recordIn(key, entry.scope);
    return this.windows.elementFor(key, entry, end - 1, turn);
  }

  onDue(key: KeyState, entry: Entry): void {
    const { scope } = entry;
    let record = this.windows.recordIn(key, scope);
    if (entry.storage === this.wake) {
      if (record.pending) record = this.fireIfReady(key, scope, record);
      return this.save(key, scope, record);
    }
    const isEnd = record.phase === 'open';
    const last = this.windows.hasExpired(record);
    const moment = { now: this.chain.now, ended: true };
    if ((isEnd && this.trigger.isReady(record.trigger, moment)) || (last && record.pending)) {
      record = this.fire(key, scope, record, moment, isEnd ? 'onTime' : 'late', last);
    }
    this.moveOn(key, scope, record);
  }

  evidence(key: KeyState, entry: Entry, element: Element): Element {
    return { ...element, value: this.windows.describe(key, entry.scope) };
  }

  skip(key: KeyState, entry: Entry): void {
    if (entry.storage === this.wake) return key.remove(entry);
    this.moveOn(key, entry.scope, windowOf(entry));
  }

  /** A window that stays open keeps its events for its next pane. */
  replayKind(entry: Entry): 'due' | undefined {
    return entry.storage.kind === 'window' && this.windows.hasExpired(windowOf(entry))
      ? 'due'
      : undefined;
  }

  onReplay(key: KeyState, entry: Entry, window: readonly Entry[]): void {
    const record = windowOf(entry);
    if (record.phase === 'closed' || (record.phase === 'ended' && !record.pending)) return;
    const moment = { now: this.chain.now, ended: true };
    this.windows.revive(key, window, (scope) =>
      this.fire(key, scope, record, moment, 'late', true),
    );
  }

  afterChain(): void {
    if (this.results.length === 0) return;
    for (const result of this.results.splice(0)) passOn(this.chain, this.name, result, this.next);
  }

  undo(): void {
    this.results.pop();
  }

  private pickPaneTime(one: number | null, other: number | null): number | null {
    return pick(this.windowing.paneTime === 'latest' ? 'max' : 'min', one, other);
  }

  private moveOn(key: KeyState, scope: number, record: WindowRecord): void {
    if (record.phase === 'closed' || this.windows.hasExpired(record)) {
      this.windows.close(key, scope, record);
    } else this.save(key, scope, { ...record, phase: 'ended' });
  }

  private fireIfReady(key: KeyState, scope: number, record: WindowRecord): WindowRecord {
    const moment = { now: this.chain.now, ended: record.phase === 'ended' };
    if (!this.trigger.isReady(record.trigger, moment)) return record;
    return this.fire(key, scope, record, moment, moment.ended ? 'late' : 'early', false);
  }

  private fire(
    key: KeyState,
    scope: number,
    record: WindowRecord,
    moment: Moment,
    timing: Pane['timing'],
    last: boolean,
  ): WindowRecord {
    const { mode } = this.windowing;
    const given: GivenPane = {
      value: this.contents.extract(key, scope),
      window: { start: record.start, end: record.end },
      pane: { index: record.panes, timing, last },
      time: record.paneTime ?? record.end - 1,
    };
    if (mode === 'discarding') {
      for (const storage of this.contents.storages.keys()) key.clear(storage, scope);
    }
    if (mode === 'retracting') {
      const earlier = key
        .sorted(this.given, scope)
        .map(({ value }) => copyData(value) as GivenPane);
      earlier.sort((one, other) => one.window.start - other.window.start);
      for (const pane of earlier) this.give(key, pane, -1);
      key.clear(this.given, scope);
      if (!last) key.append(this.given, scope, this.given.codec.copy(given));
    }
    this.give(key, given, 1);
    return {
      ...record,
      panes: record.panes + 1,
      pending: false,
      trigger: this.trigger.afterFiring(record.trigger, moment),
      paneTime: timing === 'early' && this.trigger.awaitsEnd ? record.paneTime : null,
      retractsFrom: mode === 'retracting' && timing === 'early' ? given.time : null,
    };
  }

  private give(key: KeyState, { value, window, pane, time }: GivenPane, sign: 1 | -1): void {
    const result: WindowResult<unknown> = { key: key.name, value, window, pane, sign };
    const cause = [this.name, window.start, window.end, pane.index, sign, key.name];
    this.results.push(elementOf(result, key.name, time, this.chain.element.turn, cause, sign));
    this.chain.record(this);
  }

  private save(key: KeyState, scope: number, record: WindowRecord): void {
    this.windows.save(key, scope, record);
    const wake = this.trigger.nextDeadline(record.trigger, this.chain.now);
    this.setDue(key, this.wake, scope, 'processing', wake);
    // Later steps must not pass the time of a pane, or a retraction, that is sure to come.
    const awaited = record.phase === 'open' || record.pending;
    const hold = awaited ? pick('min', record.paneTime, record.retractsFrom) : null;
    this.setDue(key, this.holds, scope, 'hold', hold ?? undefined);
  }

  private setDue(
    key: KeyState,
    storage: CellStorage,
    scope: number,
    dueKind: DueKind,
    due: number | undefined,
  ): void {
    const entry = key.find(storage, scope);
    if (due === undefined) key.remove(entry);
    else if (due !== entry?.due) key.put(storage, scope, undefined, null, dueKind, due);
  }
}
