import type { Undoable } from '../chain.js';
import { LIMITS, overLimit } from '../limits.js';
import {
  type Entries,
  type EntryChange,
  MARK_KINDS,
  type MarkKind,
  type Marks,
} from '../protocol.js';
import { decodeEntry, Entry, ROOT } from './entry.js';
import type { KeyStore } from './key-store.js';
import { Agenda } from './schedule.js';
import { Scope } from './scope.js';
import type { Shelf } from './shelf.js';
import { WindowIndex } from './window-index.js';

/** Below this, even the worst estimate is within the limit, so nothing needs to be encoded early. */
const MEASURE_FROM = LIMITS.stateBytes / 8;
const REMOVAL_BYTES = 16;
const NO_SCOPE = new Scope(0);

class Change implements Undoable {
  constructor(
    readonly key: KeyState,
    readonly before: Entry | undefined,
    readonly after: Entry | undefined,
    /** Whether it was the first change to this entry since changes were last taken. */
    readonly first: boolean,
  ) {}

  undo(): void {
    this.key.revert(this);
  }
}

/** All that one step keeps for one key. Each change is recorded in the running chain. */
export class KeyState {
  readonly name: string;
  /** The sum of its entries' sizes. */
  bytes = 0;
  /** Whether the store has it on its list of changed keys. */
  listed = false;
  /** See `KeyChange.events`. */
  events = 0;

  readonly #store: KeyStore;
  readonly #root: Scope;
  #scopes: Map<number, Scope> | undefined;
  #nextScope = ROOT + 1;
  #windows: WindowIndex | undefined;
  #event: Agenda | undefined;
  #processing: Agenda | undefined;
  #hold: Agenda | undefined;
  /** For each changed name its newest entry, which may since have been removed. */
  #changed: Entry[] = [];
  #estimated = false;
  /** The names of stored entries whose shelves have been dropped. */
  #orphans: string[] | undefined;

  constructor(store: KeyStore, name: string, entries: Entries) {
    this.#store = store;
    this.name = name;
    this.#root = new Scope(store.shelves.all.length);
    for (const [entryName, bytes] of entries) {
      const entry = decodeEntry(store.shelves, entryName, bytes);
      if (entry) this.#swap(undefined, entry);
      else (this.#orphans ??= []).push(entryName);
    }
    if (this.#orphans) store.noteChanged(this);
  }

  get windows(): WindowIndex {
    return (this.#windows ??= new WindowIndex());
  }

  get hasChanges(): boolean {
    return this.#changed.length > 0 || this.#orphans !== undefined;
  }

  /** For reading only. */
  scope(id: number): Scope {
    return id === ROOT ? this.#root : (this.#scopes?.get(id) ?? NO_SCOPE);
  }

  newScope(): number {
    return this.#nextScope++;
  }

  agenda(mark: MarkKind): Agenda | undefined {
    return mark === 'event' ? this.#event : mark === 'processing' ? this.#processing : this.#hold;
  }

  /** Stores a value that nothing else will change. */
  put(
    shelf: Shelf,
    scope: number,
    item: string | undefined,
    value: unknown,
    mark?: MarkKind,
    due = 0,
  ): void {
    const entry = new Entry(shelf, scope, item, value, mark, due);
    if (this.bytes > MEASURE_FROM) entry.measure();
    else entry.estimate();
    this.#change(this.scope(scope).find(shelf, item), entry, entry);
  }

  append(shelf: Shelf, scope: number, value: unknown, mark?: MarkKind, due?: number): string {
    const item = this.scope(scope).nextItem(shelf);
    this.put(shelf, scope, item, value, mark, due);
    return item;
  }

  remove(entry: Entry | undefined): void {
    if (entry) this.#change(entry, undefined, entry);
  }

  clear(shelf: Shelf, scope: number): void {
    if (this.scope(scope).count(shelf) === 0) return;
    for (const entry of this.scope(scope).entries(shelf)) this.remove(entry);
  }

  /** Throws if the key has grown past the limit since it had `bytesBefore`. */
  checkSize(bytesBefore: number): void {
    if (this.bytes <= MEASURE_FROM) return;
    for (const entry of this.#estimated ? this.#changed : []) {
      if (entry.measured || !this.#holds(entry)) continue;
      this.bytes -= entry.size;
      entry.measure();
      this.bytes += entry.size;
    }
    this.#estimated = false;
    const size = this.bytes + Buffer.byteLength(this.name);
    if (size <= LIMITS.stateBytes || this.bytes <= bytesBefore) return;
    const fix =
      'Keep less for one key. If it is events or windows of a file that wait for its end, ' +
      'pass --max-delay.';
    throw overLimit("The key's state would have", size, 'bytes', LIMITS.stateBytes, fix);
  }

  revert({ before, after, first }: Change): void {
    this.#swap(after, before);
    if (first) {
      this.#changed.pop();
      if (before) before.changeIndex = -1;
    } else if (before) this.#changed[before.changeIndex] = before;
  }

  takeChanges(): EntryChange[] {
    const changes = this.#orphans?.map((name): EntryChange => [name, undefined]) ?? [];
    for (const entry of this.#changed) {
      const present = this.scope(entry.scope).find(entry.shelf, entry.item);
      if (present === undefined && entry.stored) changes.push([entry.name, undefined]);
      if (present !== entry) continue;
      const { name } = entry;
      const bytes = entry.encode();
      changes.push([name, bytes]);
      this.bytes -= entry.size;
      entry.setSize(name, bytes.length);
      this.bytes += entry.size;
      entry.stored = true;
      entry.changeIndex = -1;
    }
    this.#changed = [];
    this.#orphans = undefined;
    this.#estimated = false;
    return changes;
  }

  marks(): Marks {
    const marks: { [kind in MarkKind]?: number } = {};
    for (const mark of MARK_KINDS) {
      const first = this.agenda(mark)?.first;
      if (first) marks[mark] = first.due;
    }
    return marks;
  }

  #holds(entry: Entry): boolean {
    return this.scope(entry.scope).find(entry.shelf, entry.item) === entry;
  }

  #change(before: Entry | undefined, after: Entry | undefined, newest: Entry): void {
    const { chain } = this.#store;
    const first = before === undefined || before.changeIndex < 0;
    newest.changeIndex = first ? this.#changed.length : before.changeIndex;
    newest.stored = before !== undefined && before.stored;
    this.#changed[newest.changeIndex] = newest;
    this.#swap(before, after);
    chain.record(new Change(this, before, after, first));
    chain.pendingBytes += after ? after.size - (first ? 0 : before.size) : REMOVAL_BYTES;
    if (!this.listed) this.#store.noteChanged(this);
  }

  /** Replaces one entry by another of the same name, in each index. Either may be absent. */
  #swap(before: Entry | undefined, after: Entry | undefined): void {
    if (after) {
      this.#scopeFor(after.scope).set(after);
      this.bytes += after.size;
      this.#estimated ||= !after.measured;
    } else if (before) {
      const scope = this.scope(before.scope);
      scope.delete(before);
      if (scope.size === 0) this.#scopes?.delete(before.scope);
    }
    if (before) this.bytes -= before.size;
    if (before?.mark !== undefined || after?.mark !== undefined) this.#reschedule(before, after);
    // A window with no mark is one that a replay has brought back for a moment. No event may find it.
    const either = before ?? after;
    if (either?.shelf.kind === 'window' && either.mark) this.windows.swap(before, after);
  }

  #reschedule(before: Entry | undefined, after: Entry | undefined): void {
    const from = before?.mark && this.agenda(before.mark);
    const to = after?.mark && this.#agendaFor(after.mark);
    if (before && after && from && from === to) from.replace(before, after);
    else {
      if (before) from?.remove(before);
      if (after) to?.add(after);
    }
    if (after?.mark && to) this.#store.schedules[after.mark].note(to, after.due);
  }

  #agendaFor(mark: MarkKind): Agenda {
    if (mark === 'event') return (this.#event ??= new Agenda(this));
    if (mark === 'processing') return (this.#processing ??= new Agenda(this));
    return (this.#hold ??= new Agenda(this));
  }

  #scopeFor(id: number): Scope {
    const known = this.scope(id);
    if (known !== NO_SCOPE) return known;
    const scope = new Scope(this.#store.shelves.all.length);
    (this.#scopes ??= new Map()).set(id, scope);
    this.#nextScope = Math.max(this.#nextScope, id + 1);
    return scope;
  }
}
