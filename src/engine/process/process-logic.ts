import { MillraceError } from '../../base/errors.js';
import { type Cell, isSeeded } from '../../model/cells.js';
import type { ProcessStep } from '../../model/steps.js';
import type { Window } from '../../model/windows.js';
import { joinerFor } from '../combine/accumulator-for.js';
import type { Runtime } from '../context.js';
import { type Element, elementOf, type Receiver } from '../element.js';
import { formatTime, synchronous } from '../faults.js';
import type { KeyedLogic, StepTime } from '../keyed-logic.js';
import type { CellStorage } from '../state/cell-storage.js';
import { type Entry, ROOT } from '../state/entry.js';
import type { TimerRecord } from '../state/formats.js';
import type { KeyState } from '../state/key-state.js';
import type { KeyStore } from '../state/key-store.js';
import { pouredCellOf, seedCellOf } from '../state/layout.js';
import { windowOf } from '../state/window-index.js';
import type { Joiner } from '../windows/merge.js';
import type { ViewLogic } from '../windows/view-logic.js';
import { plainRecord, WindowSet } from '../windows/window-set.js';
import { type CellHandle, handleFor } from './cells.js';
import { HandlerContext } from './context.js';
import { Cursor } from './cursor.js';
import { TimerHandle, timerOf } from './timers.js';
import { WaitingRoom } from './waiting.js';

interface BoundCell {
  readonly cell: Cell;
  readonly storage: CellStorage;
  readonly seeded: CellStorage;
  readonly poured: CellStorage | undefined;
  readonly handle: CellHandle;
}

function joinerOf(cell: Cell | undefined): Joiner | undefined {
  if (cell?.combiner) return joinerFor(cell.combiner);
  return cell?.merge && ((earlier, later) => cell.merge?.(earlier, later));
}

/** Runs a `process` step's handlers, with or without windows. */
export class ProcessLogic implements KeyedLogic {
  /** The side inputs that its events wait for. */
  readonly views: ViewLogic[] = [];
  private readonly cursor = new Cursor();
  private readonly context: HandlerContext;
  private readonly timers: TimerHandle;
  protected readonly waiting: WaitingRoom;
  private readonly windows: WindowSet | undefined;
  private readonly toSeed: readonly BoundCell[];

  constructor(
    protected readonly step: ProcessStep,
    runtime: Runtime,
    store: KeyStore,
    protected readonly progress: StepTime,
    outputOf: (tag?: string) => Receiver,
  ) {
    const { storages, chain } = store;
    const cursor = this.cursor;
    const cells = Object.entries(step.cells).map(([name, cell]): BoundCell => {
      const storage = storages.named(name);
      const seeded = storages.named(seedCellOf(name));
      const poured = cell.seedFrom && storages.named(pouredCellOf(name));
      return { cell, storage, seeded, poured, handle: handleFor(cell, storage, cursor, store) };
    });
    const state = Object.fromEntries(cells.map(({ storage, handle }) => [storage.name, handle]));
    const canFire = step.handlers.onTimer !== undefined;
    this.toSeed = cells.filter(({ cell }) => isSeeded(cell));
    this.timers = new TimerHandle(storages.named('$timers'), cursor, chain, progress, canFire);
    this.waiting = new WaitingRoom(step.name, storages);
    this.context = new HandlerContext(
      step,
      runtime,
      cursor,
      progress,
      state,
      this.timers,
      outputOf,
    );
    this.windows =
      step.windowing &&
      new WindowSet(step.windowing, store, progress, {
        create: plainRecord,
        joinerOf: (storage) => joinerOf(cells.find((bound) => bound.storage === storage)?.cell),
      });
  }

  onElement(key: KeyState, element: Element): void {
    const { watermark } = this.progress;
    let until = this.step.order === 'eventTime' ? element.time : -Infinity;
    for (const view of this.views) until = Math.max(until, view.readyAt(element.time, watermark));
    if (until > watermark) this.waiting.add(key, element, until);
    else this.handle(key, element);
  }

  elementFor(key: KeyState, entry: Entry, turn: number): Element {
    if (entry.storage === this.waiting.storage) return this.waiting.elementOf(key, entry, turn);
    const time = this.timeOf(key, entry);
    if (this.windows) return this.windows.elementFor(key, entry, time, turn);
    const cause = [this.step.name, entry.storage.name, entry.item ?? '', entry.due, key.name];
    return elementOf(undefined, key.name, time, turn, cause);
  }

  onDue(key: KeyState, entry: Entry, element: Element): void {
    const { kind } = entry.storage;
    if (kind === 'window') return this.onExpiry(key, entry, element);
    this.skip(key, entry);
    if (kind === 'timers') this.onTimer(key, entry.scope, entry, element);
    if (kind === 'waiting') this.handle(key, element);
  }

  evidence(key: KeyState, entry: Entry, element: Element): Element {
    if (entry.storage === this.waiting.storage) return element;
    const timer = entry.storage.kind === 'timers' && {
      ...timerOf(entry),
      at: formatTime(entry.due),
    };
    const value = { ...(timer && { timer }), ...this.windows?.describe(key, entry.scope) };
    return { ...element, value };
  }

  skip(key: KeyState, entry: Entry): void {
    if (entry.storage === this.waiting.storage) this.waiting.remove(key, entry);
    else if (entry.storage.kind === 'window')
      this.windows?.close(key, entry.scope, windowOf(entry));
    else key.remove(entry);
  }

  replayKind({ storage: { kind } }: Entry): 'event' | 'due' | undefined {
    if (kind === 'waiting') return 'event';
    return kind === 'timers' || kind === 'window' ? 'due' : undefined;
  }

  onReplay(key: KeyState, entry: Entry, window: readonly Entry[], element: Element): void {
    const windows = this.windows;
    const fire = (scope: number): void => this.onTimer(key, scope, entry, element);
    if (!windows) return fire(ROOT);
    if (entry.storage.kind === 'window') {
      if (windowOf(entry).phase === 'closed') return;
      return windows.revive(key, window, (scope) => this.onClose(key, scope, element));
    }
    const open = windows.stillOpen(key, window);
    if (open === undefined) windows.revive(key, window, fire);
    else fire(open);
  }

  /** The clock will never reach a window's timers once the input has ended, so they fire before it closes. */
  firstAtEnd(key: KeyState, entry: Entry): Entry | undefined {
    return entry.storage.kind === 'window' ? key.firstDue('processing') : undefined;
  }

  /** In arrival order, a window's timers must wait for all of its events. */
  settledAt(key: KeyState, entry: Entry): number {
    if (!this.windows || this.step.order === 'eventTime') return -Infinity;
    return this.windows.recordIn(key, entry.scope).end;
  }

  /** The event time of what a due entry emits. In a window it stays inside, for the windows that follow. */
  private timeOf(key: KeyState, entry: Entry): number {
    const time =
      entry.dueKind === 'event'
        ? entry.due
        : Math.max((entry.value as TimerRecord).time, this.progress.watermark);
    return this.windows ? Math.min(time, this.windows.recordIn(key, entry.scope).end - 1) : time;
  }

  private handle(key: KeyState, element: Element): void {
    const windows = this.windows;
    if (!windows) return this.onEvent(key, ROOT, undefined, element);
    for (const window of windows.assign(element)) {
      const { scope, record, isNew } = windows.place(key, window);
      if (isNew) windows.save(key, scope, record);
      this.onEvent(key, scope, record, element);
    }
  }

  private onEvent(
    key: KeyState,
    scope: number,
    window: Window | undefined,
    element: Element,
  ): void {
    const { handlers } = this.step;
    try {
      this.enter(key, scope, window, element);
      if (element.port > 0) handlers.onRight?.(element.value, this.context);
      else if (element.sign > 0) synchronous(handlers.onEvent(element.value, this.context));
      else synchronous(handlers.onRetract?.(element.value, this.context));
    } finally {
      this.cursor.leave();
    }
  }

  private onTimer(key: KeyState, scope: number, entry: Entry, element: Element): void {
    const { handlers } = this.step;
    if (!handlers.onTimer) throw new MillraceError('A timer fired, but the step has no onTimer.');
    try {
      this.enter(key, scope, this.windows?.recordIn(key, scope), element);
      this.timers.whileFiring(entry, () => {
        synchronous(handlers.onTimer?.(timerOf(entry), this.context));
      });
    } finally {
      this.cursor.leave();
    }
  }

  private onExpiry(key: KeyState, entry: Entry, element: Element): void {
    const record = windowOf(entry);
    if (record.phase !== 'closed') {
      // The allowed lateness may have been raised since the entry was written.
      if (!this.windows?.hasExpired(record)) return this.windows?.save(key, entry.scope, record);
      this.onClose(key, entry.scope, element);
    }
    this.skip(key, entry);
  }

  private onClose(key: KeyState, scope: number, element: Element): void {
    try {
      this.enter(key, scope, this.windows?.recordIn(key, scope), element);
      synchronous(this.step.handlers.onWindowClose?.(this.context));
    } finally {
      this.cursor.leave();
    }
  }

  private enter(key: KeyState, scope: number, window: Window | undefined, { time }: Element): void {
    const { watermark } = this.progress;
    this.cursor.enter(key, scope, watermark > time && watermark < Infinity ? watermark : time);
    this.context.window = window && { start: window.start, end: window.end };
    for (const { cell, storage, seeded, poured, handle } of this.toSeed) {
      if (key.find(seeded, ROOT)) continue;
      key.put(seeded, ROOT, undefined, null);
      const mark = poured && key.find(poured, ROOT);
      key.remove(mark);
      // A cell that was in use before it had a seed keeps what it has.
      const isEmpty = key.count(storage, ROOT) === 0;
      const seed = isEmpty ? synchronous(cell.seed?.(key.name, this.context.side)) : undefined;
      if (seed !== undefined) handle.fill(seed);
      else if (!mark) continue;
      this.context.log.debug('Seeded a cell', {
        step: this.step.name,
        cell: storage.name,
        key: key.name,
      });
    }
  }
}
