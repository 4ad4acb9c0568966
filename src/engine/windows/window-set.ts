import { show } from '../../avro/mismatch.js';
import { MillraceError } from '../../base/errors.js';
import type { Windowing } from '../../model/windowing.js';
import { MOST_WINDOWS, type Window } from '../../model/windows.js';
import { type Element, elementOf, type Folded, FOLDED } from '../element.js';
import { formatTime, Late, synchronous } from '../faults.js';
import type { StepTime } from '../keyed-logic.js';
import { overLimit } from '../limits.js';
import type { CellStorage } from '../state/cell-storage.js';
import { describeScope } from '../state/describe.js';
import type { Entry } from '../state/entry.js';
import type { WindowRecord } from '../state/formats.js';
import type { KeyState } from '../state/key-state.js';
import type { KeyStore } from '../state/key-store.js';
import { windowOf } from '../state/window-index.js';
import { type Joiner, mergeScopes } from './merge.js';

/** The window that an event has been put in. The caller stores the record. */
export interface Placement {
  readonly scope: number;
  readonly record: WindowRecord;
  /** Whether the window is new, or has grown. */
  readonly isNew: boolean;
}

/** What differs between the steps that have windows. */
export interface WindowRules {
  /** The record of a new window, which takes the place of `merged`. */
  create(window: Window, reach: number, merged: readonly Entry[]): WindowRecord;
  /** How a cell storage's values are joined when windows merge. */
  joinerOf(storage: CellStorage): Joiner | undefined;
}

export const NO_TRIGGER: readonly number[] = [];

/** The record of a window that gives no panes, and so has only its closing to wait for. */
export function plainRecord({ start, end }: Window, reach: number): WindowRecord {
  return {
    start,
    end,
    phase: 'ended',
    reach,
    panes: 0,
    pending: false,
    trigger: NO_TRIGGER,
    paneTime: null,
    retractsFrom: null,
  };
}

const span = ({ start, end }: Window): string => `${formatTime(start)} to ${formatTime(end)}`;

/** The life of one step's windows: how they are found, merged and closed. */
export class WindowSet {
  private readonly storage: CellStorage;

  constructor(
    private readonly windowing: Windowing,
    private readonly store: KeyStore,
    private readonly progress: StepTime,
    private readonly rules: WindowRules,
  ) {
    this.storage = store.storages.named('$window');
  }

  hasExpired({ end }: Window): boolean {
    return end + this.windowing.allowedLatenessMs <= this.progress.watermark;
  }

  /** An event's windows that still take events. Throws `Late` if it has only others. */
  assign({ time, value, port }: Element): readonly Window[] {
    const windows =
      port === FOLDED
        ? [(value as Folded).window]
        : synchronous(this.windowing.windows.assign(time, value));
    if (windows.length > MOST_WINDOWS) {
      throw overLimit('The event is in', windows.length, 'windows', MOST_WINDOWS, 'Assign fewer.');
    }
    let expired: Window | undefined;
    for (const window of windows) {
      checkWindow(window, time);
      if (this.hasExpired(window)) expired = window;
    }
    if (!expired) return windows;
    const open = windows.filter((window) => !this.hasExpired(window));
    if (open.length > 0) return open;
    throw new Late(
      `The event's window, ${span(expired)}, has closed: the watermark is at ` +
        `${formatTime(this.progress.watermark)}.`,
    );
  }

  /** Finds or makes a key's window, merging those that it overlaps if windows merge. */
  place(key: KeyState, window: Window): Placement {
    if (this.windowing.windows.merging) return this.merge(key, window);
    const known = key.findWindow(window);
    if (known) return { scope: known.scope, record: windowOf(known), isNew: false };
    return { scope: key.newScope(), record: this.rules.create(window, 0, []), isNew: true };
  }

  recordIn(key: KeyState, scope: number): WindowRecord {
    const entry = key.find(this.storage, scope);
    if (entry) return windowOf(entry);
    throw new Error(`A key of "${this.store.step}" has state for a window that it lacks.`);
  }

  save(key: KeyState, scope: number, record: WindowRecord): void {
    const { end, phase, reach } = record;
    const expiry = end + this.windowing.allowedLatenessMs;
    const due = phase === 'open' ? end : phase === 'ended' ? expiry : expiry + reach;
    key.put(this.storage, scope, undefined, record, 'event', due);
  }

  /** Frees a window's state. A session's extent stays for as long as an event could overlap it. */
  close(key: KeyState, scope: number, record: WindowRecord): void {
    const stays = this.windowing.windows.merging && record.phase !== 'closed';
    for (const storage of this.store.storages.all) {
      if (!stays || storage !== this.storage) key.clear(storage, scope);
    }
    if (stays) this.save(key, scope, { ...plainRecord(record, record.reach), phase: 'closed' });
  }

  /** The element for an entry that falls due in a window. */
  elementFor(key: KeyState, entry: Entry, time: number, turn: number): Element {
    const { start, end } = this.recordIn(key, entry.scope);
    const { storage, item = '', due } = entry;
    const cause = [this.store.step, storage.name, item, due, start, end, key.name];
    return elementOf(undefined, key.name, time, turn, cause);
  }

  /** A window and all in it, for a dead letter: its state may be freed next. */
  describe(key: KeyState, scope: number): object {
    const { start, end } = this.recordIn(key, scope);
    return {
      window: { start: formatTime(start), end: formatTime(end) },
      ...describeScope(this.store.storages, key, scope),
    };
  }

  /** The scope of the open window that `earlier` has since become part of, if there is one. */
  stillOpen(key: KeyState, earlier: readonly Entry[]): number | undefined {
    const [window] = earlier.filter(({ storage }) => storage === this.storage).map(windowOf);
    const found =
      window &&
      (this.windowing.windows.merging ? key.overlapping(window)[0] : key.findWindow(window));
    return found && windowOf(found).phase !== 'closed' ? found.scope : undefined;
  }

  /** Brings a closed window's entries back while `use` runs. */
  revive(key: KeyState, entries: readonly Entry[], use: (scope: number) => void): void {
    const scope = key.newScope();
    for (const { storage, item, value } of entries) key.put(storage, scope, item, value);
    use(scope);
    for (const storage of this.store.storages.all) key.clear(storage, scope);
  }

  private merge(key: KeyState, window: Window): Placement {
    const overlapped = key.overlapping(window);
    let { start, end } = window;
    let reach = end - start;
    for (const entry of overlapped) {
      const other = windowOf(entry);
      if (other.phase === 'closed' || this.hasExpired(other)) {
        throw new Late(`The event would overlap the session ${span(other)}, which has closed.`);
      }
      if (other.start <= window.start && other.end >= window.end) {
        return { scope: entry.scope, record: other, isNew: false };
      }
      start = Math.min(start, other.start);
      end = Math.max(end, other.end);
      reach = Math.max(reach, other.reach);
    }
    const record = this.rules.create({ start, end }, reach, overlapped);
    if (overlapped.length > 1) this.store.drafts.finishKey(key);
    const scope =
      overlapped.length > 1
        ? mergeScopes(key, overlapped, this.store.storages, this.rules)
        : (overlapped[0]?.scope ?? key.newScope());
    return { scope, record, isNew: true };
  }
}

export function checkWindow({ start, end }: Window, time: number): void {
  if (Number.isSafeInteger(start) && Number.isSafeInteger(end) && start < end && time < end) return;
  throw new MillraceError(
    `A window needs a start and a later end in whole milliseconds, and must end after its event. ` +
      `The event at ${time} was given ${show(start)} to ${show(end)}.`,
  );
}
