import type { Window } from '../../model/windows.js';
import type { Undoable } from '../chain.js';
import { LIMITS, overLimit } from '../limits.js';
import { type Entries, type EntryChange, type MarkKind, type Marks } from '../protocol.js';
import { decodeEntry, Entry, ROOT, storedSize } from './entry.js';
import type { KeyStore } from './key-store.js';
import { Agenda } from './schedule.js';
import { Scope } from './scope.js';
import type { Shelf } from './shelf.js';
import { WindowIndex, windowOf } from './window-index.js';

/** Below this, even the worst estimate is within the limit, so nothing needs to be encoded early. */
const MEASURE_FROM = LIMITS.stateBytes / 8;
/** A handler may pass the limit on its way, as when it adds and then trims, but not without end. */
const MOST_IN_PASSING = LIMITS.stateBytes * 3;
const REMOVAL_BYTES = 16;
const NO_SCOPE = new Scope(0);

/** An entry as it was before a change. */
class Before implements Undoable {
  readonly live: boolean;
  readonly value: unknown;
  readonly mark: MarkKind | undefined;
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
    this.mark = entry.mark;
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
export class KeyState {
  readonly name: string;
  /** The sum of its entries' sizes. */
  bytes = 0;
  /** Whether the store has it on its list of changed keys. */
  listed = false;
  /** See `KeyChange.events`. */
  events = 0;

  readonly #store: KeyStore;
  #root = NO_SCOPE;
  /** Its windows' scopes, once it has had two at a time. Most keys never do. */
  #scopes: Map<number, Scope> | undefined;
  /** The only window's scope, or the one used last: a handler asks for its own again and again. */
  #recentId = ROOT;
  #recent = NO_SCOPE;
  #nextScope = ROOT + 1;
  #windows: WindowIndex | undefined;
  #event: Agenda | undefined;
  #processing: Agenda | undefined;
  #hold: Agenda | undefined;
  /** The entry whose first change since changes were last taken is the newest. */
  #changed: Entry | undefined;
  #estimated = false;
  /** The names of stored entries whose shelves have been dropped. */
  #orphans: string[] | undefined;

  constructor(store: KeyStore, name: string, entries: Entries) {
    this.#store = store;
    this.name = name;
    for (const [entryName, bytes] of entries) {
      const entry = decodeEntry(store.shelves, entryName, bytes);
      if (entry) this.#link(entry);
      else (this.#orphans ??= []).push(entryName);
    }
    if (this.#orphans) store.noteChanged(this);
  }

  get windows(): WindowIndex {
    return (this.#windows ??= new WindowIndex());
  }

  get hasChanges(): boolean {
    return this.#changed !== undefined || this.#orphans !== undefined;
  }

  /** For reading only. */
  scope(id: number): Scope {
    if (id === ROOT) return this.#root;
    if (id === this.#recentId) return this.#recent;
    const scope = this.#scopes?.get(id);
    if (!scope) return NO_SCOPE;
    this.#recentId = id;
    return (this.#recent = scope);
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
    const entry =
      this.scope(scope).find(shelf, item) ?? new Entry(shelf, scope, item, value, mark, due);
    const pendingBefore = entry.changed ? entry.size : 0;
    this.#record(entry);
    this.#assign(entry, value, mark, due);
    const measured = this.bytes > MEASURE_FROM;
    this.#resize(entry, measured ? entry.measureSize() : entry.estimateSize(), measured);
    this.#store.chain.pendingBytes += entry.size - pendingBefore;
    if (this.bytes > MOST_IN_PASSING) this.checkSize(MOST_IN_PASSING);
  }

  append(shelf: Shelf, scope: number, value: unknown, mark?: MarkKind, due?: number): string {
    const item = this.scope(scope).nextItem(shelf);
    this.put(shelf, scope, item, value, mark, due);
    return item;
  }

  remove(entry: Entry | undefined): void {
    if (!entry) return;
    this.#record(entry);
    this.#unlink(entry);
    this.#store.chain.pendingBytes += REMOVAL_BYTES + (entry.item?.length ?? 0);
  }

  clear(shelf: Shelf, scope: number): void {
    if (this.scope(scope).count(shelf) === 0) return;
    for (const entry of this.scope(scope).entries(shelf)) this.remove(entry);
  }

  /** Throws if the key has grown past the limit since it had `bytesBefore`. */
  checkSize(bytesBefore: number): void {
    if (this.bytes <= MEASURE_FROM) return;
    const unmeasured = this.#estimated ? this.#changed : undefined;
    for (let entry = unmeasured; entry; entry = entry.nextChanged) {
      if (entry.live && !entry.measured) this.#resize(entry, entry.measureSize(), true);
    }
    this.#estimated = false;
    const size = this.bytes + Buffer.byteLength(this.name);
    if (size <= LIMITS.stateBytes || this.bytes <= bytesBefore) return;
    const fix =
      'Keep less for one key. If it is events or windows of a file that wait for its end, ' +
      'pass --max-delay.';
    throw overLimit("The key's state would have", size, 'bytes', LIMITS.stateBytes, fix);
  }

  revert({ entry, live, value, mark, due, size, measured, changed }: Before): void {
    if (live) {
      this.#assign(entry, value, mark, due);
      this.#resize(entry, size, measured);
    } else this.#unlink(entry);
    if (changed) return;
    this.#changed = entry.nextChanged;
    entry.changed = false;
    entry.nextChanged = undefined;
  }

  takeChanges(): EntryChange[] {
    const changes = this.#orphans?.map((name): EntryChange => [name, undefined]) ?? [];
    for (let entry = this.#changed; entry; entry = this.#changed) {
      this.#changed = entry.nextChanged;
      entry.changed = false;
      entry.nextChanged = undefined;
      if (entry.live) {
        const { name } = entry;
        const bytes = entry.encode();
        changes.push([name, bytes]);
        this.#resize(entry, storedSize(name, bytes.length), true);
        entry.stored = true;
      } else if (entry.stored && !this.scope(entry.scope).find(entry.shelf, entry.item)) {
        changes.push([entry.name, undefined]);
      }
    }
    this.#orphans = undefined;
    this.#estimated = false;
    return changes;
  }

  marks(): Marks {
    const marks: { [kind in MarkKind]?: number } = {};
    if (this.#event?.first) marks.event = this.#event.first.due;
    if (this.#processing?.first) marks.processing = this.#processing.first.due;
    if (this.#hold?.first) marks.hold = this.#hold.first.due;
    return marks;
  }

  #record(entry: Entry): void {
    this.#store.chain.record(new Before(this, entry));
    if (entry.changed) return;
    entry.changed = true;
    entry.nextChanged = this.#changed;
    this.#changed = entry;
    if (!this.listed) this.#store.noteChanged(this);
  }

  #resize(entry: Entry, size: number, measured: boolean): void {
    this.bytes += size - entry.size;
    this.#estimated ||= !measured;
    entry.size = size;
    entry.measured = measured;
  }

  /** Gives an entry new contents, makes it live, and keeps each index in step. */
  #assign(entry: Entry, value: unknown, mark: MarkKind | undefined, due: number): void {
    const windowMoves =
      entry.shelf.kind === 'window' && windowOf(entry).start !== (value as Window).start;
    if (entry.live && (windowMoves || mark !== entry.mark)) this.#unlink(entry);
    const dueMoves = due !== entry.due;
    entry.value = value;
    entry.mark = mark;
    entry.due = due;
    if (!entry.live) return this.#link(entry);
    if (mark === undefined || !dueMoves) return;
    const agenda = this.#agendaFor(mark);
    agenda.move(entry, due);
    this.#store.schedules[mark].note(agenda, due);
  }

  #link(entry: Entry): void {
    const { mark } = entry;
    entry.live = true;
    this.bytes += entry.size;
    this.#scopeFor(entry.scope).add(entry);
    // So no event finds a window that a replay has brought back for a moment, which has no mark.
    if (mark === undefined) return;
    const agenda = this.#agendaFor(mark);
    agenda.add(entry, entry.due);
    this.#store.schedules[mark].note(agenda, entry.due);
    if (entry.shelf.kind === 'window') this.windows.add(entry);
  }

  #unlink(entry: Entry): void {
    const scope = this.scope(entry.scope);
    entry.live = false;
    this.bytes -= entry.size;
    scope.delete(entry);
    if (scope.size === 0 && entry.scope !== ROOT) {
      this.#scopes?.delete(entry.scope);
      this.#recentId = ROOT;
      this.#recent = NO_SCOPE;
    }
    if (entry.mark === undefined) return;
    this.agenda(entry.mark)?.remove(entry);
    if (entry.shelf.kind === 'window') this.windows.remove(entry);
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
    if (id === ROOT) return (this.#root = scope);
    if (this.#recentId !== ROOT) this.#scopes ??= new Map([[this.#recentId, this.#recent]]);
    this.#scopes?.set(id, scope);
    this.#recentId = id;
    this.#nextScope = Math.max(this.#nextScope, id + 1);
    return (this.#recent = scope);
  }
}
