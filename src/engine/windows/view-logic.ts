import { MillraceError } from '../../base/errors.js';
import type { SideMap } from '../../model/side-inputs.js';
import type { ViewStep } from '../../model/steps.js';
import type { WindowResult } from '../../model/windowing.js';
import { MAX_TIME, type Window } from '../../model/windows.js';
import { type Element, elementOf } from '../element.js';
import { formatTime, Late } from '../faults.js';
import type { KeyedLogic } from '../keyed-logic.js';
import { copyData } from '../plain-data.js';
import type { CellStorage } from '../state/cell-storage.js';
import { type Entry, ROOT } from '../state/entry.js';
import { KeyEntries } from '../state/key-entries.js';
import type { KeyState } from '../state/key-state.js';
import type { KeyStore } from '../state/key-store.js';
import { windowOf } from '../state/window-index.js';
import { plainRecord } from './window-set.js';

/**
 * Keeps the results of a window step as a side input. Its watermark follows the steps that read it,
 * so that a window stays until the events that waited for it have had it.
 */
export class ViewLogic implements KeyedLogic {
  /** The steps that wait for it. */
  readonly readers = new Set<string>();
  private readonly values: CellStorage;
  private readonly window: CellStorage;

  constructor(
    private readonly step: ViewStep,
    private readonly store: KeyStore,
    private readonly soleKey: string,
  ) {
    this.values = store.storages.named('$view');
    this.window = store.storages.named('$window');
  }

  /** The watermark at which an event may read it. Throws `Late` if its window is gone by then. */
  readyAt(time: number, watermark: number): number {
    const window = this.windowAt(time);
    // The global window never ends, so its readers take what it has so far.
    if (!window || window.end === MAX_TIME) return -Infinity;
    if (watermark < this.goneAt(window)) return window.end;
    throw new Late(
      `The event's window in the side input "${this.step.name}" ended at ` +
        `${formatTime(window.end)}, and has closed: the watermark is at ${formatTime(watermark)}.`,
    );
  }

  /** The side input as the running chain sees it. */
  view(): SideMap<unknown> {
    const { chain } = this.store;
    if (!this.readers.has(chain.entry)) {
      throw new MillraceError(
        `"${this.step.name}" is made from a stream: read it in a process step that has it in waitFor.`,
      );
    }
    const storage = this.values;
    const key = this.store.get(this.soleKey) ?? new KeyEntries();
    const window = this.windowAt(chain.element.time);
    // Values are only ever in windows, so the root has none.
    const scope = (window && key.findWindow(window))?.scope ?? ROOT;
    return {
      size: key.count(storage, scope),
      has: (name) => key.find(storage, scope, name) !== undefined,
      get: (name) => copyData(key.find(storage, scope, name)?.value),
      *[Symbol.iterator]() {
        for (const { item = '', value } of key.sorted(storage, scope))
          yield [item, copyData(value)];
      },
    };
  }

  onElement(key: KeyState, element: Element): void {
    if (element.sign < 0) return;
    const { window, key: name, value } = element.value as WindowResult<unknown>;
    const known = key.findWindow(window);
    const scope = known?.scope ?? key.newScope();
    if (!known) this.keep(key, scope, window);
    key.put(this.values, scope, name, this.values.codec.copy(value));
  }

  elementFor(key: KeyState, entry: Entry, turn: number): Element {
    const { start, end } = windowOf(entry);
    return elementOf({ start, end }, key.name, end - 1, turn, [this.step.name, start, end]);
  }

  onDue(key: KeyState, entry: Entry): void {
    // The allowed lateness may have been raised since the entry was written.
    if (entry.due < this.goneAt(windowOf(entry))) this.keep(key, entry.scope, windowOf(entry));
    else this.skip(key, entry);
  }

  evidence(_key: KeyState, _entry: Entry, element: Element): Element {
    return element;
  }

  skip(key: KeyState, entry: Entry): void {
    key.clear(this.values, entry.scope);
    key.remove(entry);
  }

  private keep(key: KeyState, scope: number, window: Window): void {
    key.put(this.window, scope, undefined, plainRecord(window, 0), 'event', this.goneAt(window));
  }

  /** Just past its closing, since with no lateness that is the very instant at which it is ready. */
  private goneAt({ end }: Window): number {
    return end + this.step.windowing.allowedLatenessMs + 1;
  }

  /** Of several, the first to end, so that the event waits least. */
  private windowAt(time: number): Window | undefined {
    let first: Window | undefined;
    for (const window of this.step.windowing.windows.assign(time, undefined)) {
      if (!first || window.end < first.end) first = window;
    }
    return first;
  }
}
