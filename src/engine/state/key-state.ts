import { pushed } from '../../base/arrays.js';
import type { Window } from '../../model/windows.js';
import type { Chain, Undoable } from '../chain.js';
import { LIMITS, overLimit } from '../limits.js';
import {
  DUE_KINDS,
  type DueKind,
  type DueTimes,
  type Entries,
  type EntryChange,
  NO_DUE_TIMES,
} from '../protocol.js';
import type { CellStorage, StepStorage } from './cell-storage.js';
import { decodeEntry, Entry, ROOT, storedSize } from './entry.js';
import { KeyEntries } from './key-entries.js';
import type { Place, Schedule } from './schedule.js';
import { windowOf } from './window-index.js';

/** Below this, even the worst estimate is within the limit, so nothing needs to be encoded early. */
const MEASURE_FROM = LIMITS.stateBytes / 8;
/** A handler may pass the limit on its way, as when it adds and then trims, but not without end. */
const MOST_IN_PASSING = LIMITS.stateBytes * 3;

/** What a key needs from the store that holds it. */
export interface KeyHost {
  readonly storages: StepStorage;
  readonly chain: Chain;
  readonly schedules: Readonly<Record<DueKind, Schedule<KeyState>>>;
  noteChanged(key: KeyState): void;
  noteEmptied(key: KeyState): void;
}
const REMOVAL_BYTES = 16;

/** An entry as it was before a change. */
class Before implements Undoable {
  readonly live: boolean;
  readonly value: unknown;
  readonly dueKind: DueKind | undefined;
  readonly due: number;
  readonly size: number;
  readonly measured: boolean;
  readonly changed: boolean;

  constructor(
    readonly key: KeyState,
    readonly entry: Entry,
  ) {
    this.live = entry.live;
    this.value = entry.value;
    this.dueKind = entry.dueKind;
    this.due = entry.due;
    this.size = entry.size;
    this.measured = entry.measured;
    this.changed = entry.changed;
  }

  undo(): void {
    this.key.revert(this);
  }
}

/** All that one step keeps for one key. Each change is recorded in the running chain. */
export class KeyState extends KeyEntries {
  /** The sum of its entries' sizes. */
  bytes = 0;
  /** Whether the store has it on its list of changed keys. */
  listed = false;
  /** See `KeyChange.events`. */
  events = 0;
  private nextScope = ROOT + 1;
  private event: Place<KeyState> | undefined;
  private processing: Place<KeyState> | undefined;
  private hold: Place<KeyState> | undefined;
  /** The head of its list of entries that differ from what the worker has. */
  private changed: Entry | undefined;
  private estimated = false;
  /** The names of stored entries whose cell storages have been dropped. */
  private orphans: string[] | undefined;

  constructor(
    private readonly store: KeyHost,
    readonly name: string,
    entries: Entries,
    /** See `KeyChange.handle`. */
    readonly handle: unknown,
  ) {
    super();
    for (const [entryName, bytes] of entries) {
      const entry = decodeEntry(store.storages, entryName, bytes);
      if (entry) this.link(entry);
      else (this.orphans ??= []).push(entryName);
    }
    if (this.orphans) store.noteChanged(this);
  }

  get hasChanges(): boolean {
    return this.changed !== undefined || this.orphans !== undefined;
  }

  newScope(): number {
    return this.nextScope++;
  }

  /** Stores a value that nothing else will change. */
  put(
    storage: CellStorage,
    scope: number,
    item: string | undefined,
    value: unknown,
    dueKind?: DueKind,
    due = 0,
  ): void {
    const entry =
      this.find(storage, scope, item) ?? new Entry(storage, scope, item, value, dueKind, due);
    const pendingBefore = entry.changed ? entry.size : 0;
    this.record(entry);
    this.assign(entry, value, dueKind, due);
    const measured = this.bytes > MEASURE_FROM;
    this.resize(entry, measured ? entry.measureSize() : entry.estimateSize(), measured);
    this.store.chain.pendingBytes += entry.size - pendingBefore;
    if (this.bytes > MOST_IN_PASSING) this.checkSize(MOST_IN_PASSING);
  }

  /** Moves an entry's due time, without looking at its value. */
  postpone(entry: Entry, due: number): void {
    this.record(entry);
    this.assign(entry, entry.value, entry.dueKind, due);
  }

  append(
    storage: CellStorage,
    scope: number,
    value: unknown,
    dueKind?: DueKind,
    due?: number,
  ): string {
    const item = this.nextItem(storage, scope);
    this.put(storage, scope, item, value, dueKind, due);
    return item;
  }

  remove(entry: Entry | undefined): void {
    if (!entry) return;
    this.record(entry);
    this.unlink(entry);
    const { store } = this;
    if (entry.stored) store.chain.pendingBytes += REMOVAL_BYTES + (entry.item?.length ?? 0);
    else {
      // What comes and goes between two commits leaves no trace, in the journal or in memory.
      this.delist(entry);
      store.chain.cancelledBytes += entry.size;
    }
    if (this.bytes === 0) store.noteEmptied(this);
  }

  clear(storage: CellStorage, scope: number): void {
    if (this.count(storage, scope) === 0) return;
    for (const entry of this.entries(storage, scope)) this.remove(entry);
  }

  /** Throws if the key has grown past the limit since it had `bytesBefore`. */
  checkSize(bytesBefore: number): void {
    if (this.bytes <= MEASURE_FROM) return;
    const unmeasured = this.estimated ? this.changed : undefined;
    for (let entry = unmeasured; entry; entry = entry.nextChanged) {
      if (!entry.live || entry.measured) continue;
      const size = entry.measureSize();
      this.store.chain.pendingBytes += size - entry.size;
      this.resize(entry, size, true);
    }
    this.estimated = false;
    const size = this.bytes + Buffer.byteLength(this.name);
    if (size <= LIMITS.stateBytes || this.bytes <= bytesBefore) return;
    const fix =
      'Keep less for one key. If it is events or windows of a file that wait for its end, ' +
      'sort the file by time and pass --max-delay.';
    throw overLimit("The key's state would have", size, 'bytes', LIMITS.stateBytes, fix);
  }

  revert({ entry, live, value, dueKind, due, size, measured, changed }: Before): void {
    if (live) {
      this.assign(entry, value, dueKind, due);
      this.resize(entry, size, measured);
    } else this.unlink(entry);
    if (changed) this.enlist(entry);
    else this.delist(entry);
  }

  takeChanges(): EntryChange[] {
    let changes = this.orphans?.map((name): EntryChange => [name, undefined]);
    for (let entry = this.changed; entry; entry = this.changed) {
      this.delist(entry);
      if (entry.live) {
        const { name } = entry;
        const bytes = entry.encode();
        changes = pushed(changes, [name, bytes]);
        this.resize(entry, storedSize(name, bytes.length), true);
        entry.stored = true;
      } else if (!this.find(entry.storage, entry.scope, entry.item)) {
        changes = pushed(changes, [entry.name, undefined]);
      }
    }
    this.orphans = undefined;
    this.estimated = false;
    return changes ?? [];
  }

  dueTimes(): DueTimes {
    if (!(this.event ?? this.processing ?? this.hold)) return NO_DUE_TIMES;
    const dueTimes: { [kind in DueKind]?: number } = {};
    for (const kind of DUE_KINDS) {
      const first = this.firstDue(kind);
      if (first) dueTimes[kind] = first.due;
    }
    return dueTimes;
  }

  leaveSchedules(): void {
    const { schedules } = this.store;
    schedules.event.forget(this.event);
    schedules.processing.forget(this.processing);
    schedules.hold.forget(this.hold);
  }

  private record(entry: Entry): void {
    this.store.chain.record(new Before(this, entry));
    this.enlist(entry);
  }

  private enlist(entry: Entry): void {
    if (entry.changed) return;
    entry.changed = true;
    entry.nextChanged = this.changed;
    if (this.changed) this.changed.previousChanged = entry;
    this.changed = entry;
    if (!this.listed) this.store.noteChanged(this);
  }

  private delist(entry: Entry): void {
    const { previousChanged: previous, nextChanged: next } = entry;
    if (previous) previous.nextChanged = next;
    else this.changed = next;
    if (next) next.previousChanged = previous;
    entry.changed = false;
    entry.previousChanged = entry.nextChanged = undefined;
  }

  private resize(entry: Entry, size: number, measured: boolean): void {
    this.bytes += size - entry.size;
    this.estimated ||= !measured;
    entry.size = size;
    entry.measured = measured;
  }

  /** Gives an entry new contents, makes it live, and keeps each index in step. */
  private assign(entry: Entry, value: unknown, dueKind: DueKind | undefined, due: number): void {
    const windowMoves =
      entry.storage.kind === 'window' && windowOf(entry).start !== (value as Window).start;
    if (entry.live && (windowMoves || dueKind !== entry.dueKind)) this.unlink(entry);
    const dueBefore = entry.due;
    entry.value = value;
    entry.dueKind = dueKind;
    entry.due = due;
    if (!entry.live) return this.link(entry);
    if (dueKind === undefined || due === dueBefore) return;
    this.moved(entry, dueBefore);
    if (due < dueBefore) this.schedule(dueKind, due);
  }

  private link(entry: Entry): void {
    entry.live = true;
    this.bytes += entry.size;
    this.nextScope = Math.max(this.nextScope, entry.scope + 1);
    this.add(entry);
    if (entry.dueKind) this.schedule(entry.dueKind, entry.due);
  }

  private unlink(entry: Entry): void {
    entry.live = false;
    this.bytes -= entry.size;
    this.delete(entry);
  }

  private schedule(dueKind: DueKind, due: number): void {
    this.store.schedules[dueKind].note((this[dueKind] ??= { key: this, position: -1 }), due);
  }
}
