import { pushed } from '../../base/arrays.js';
import { prefetch } from '../../base/prefetch.js';
import type { Window } from '../../model/windows.js';
import type { DueKind } from '../protocol.js';
import type { CellStorage } from './cell-storage.js';
import { compareItems, dueBefore, type Entry } from './entry.js';
import { EntryIndex, Items } from './entry-index.js';
import { windowOf } from './window-index.js';

/** Up to this many entries, a scan finds one as fast as an index does, and needs no memory. */
const MOST_LISTED = 8;

/**
 * The entries of one key. Most keys have a few, whatever their windows and triggers, and those are
 * one list and nothing more. A key with many has an index in its place.
 */
export class KeyEntries {
  private first: Entry | undefined = undefined;
  private index: EntryIndex | undefined = undefined;
  entryCount = 0;

  find(storage: CellStorage, scope: number, item?: string): Entry | undefined {
    for (let entry = this.first; entry; entry = entry.next) {
      if (entry.storage === storage && entry.scope === scope && entry.item === item) return entry;
    }
    const slot = this.index?.slot(storage, scope);
    return slot instanceof Items ? slot.get(item) : slot;
  }

  /** A snapshot, in no set order. */
  entries(storage: CellStorage, scope: number): Entry[] {
    const slot = this.index?.slot(storage, scope);
    if (slot) return slot instanceof Items ? [...slot.values()] : [slot];
    let entries: Entry[] | undefined;
    for (let entry = this.first; entry; entry = entry.next) {
      if (entry.storage === storage && entry.scope === scope) entries = pushed(entries, entry);
    }
    return entries ?? [];
  }

  sorted(storage: CellStorage, scope: number): Entry[] {
    return this.entries(storage, scope).sort(compareItems);
  }

  /** As `sorted`, but it keeps the order, so that to take the first few costs no more than those. */
  inOrder(storage: CellStorage, scope: number): Iterable<Entry> {
    return this.itemsOf(storage, scope)?.inOrder() ?? this.sorted(storage, scope);
  }

  count(storage: CellStorage, scope: number): number {
    const slot = this.index?.slot(storage, scope);
    if (slot) return slot instanceof Items ? slot.size : 1;
    let count = 0;
    for (let entry = this.first; entry; entry = entry.next) {
      if (entry.storage === storage && entry.scope === scope) count++;
    }
    return count;
  }

  /** How many items of a collection are due at this time or before. */
  countDueBy(storage: CellStorage, scope: number, time: number): number {
    return (
      this.itemsOf(storage, scope)?.countDueBy(time) ??
      this.entries(storage, scope).filter(({ dueKind, due }) => dueKind && due <= time).length
    );
  }

  /** How many entries a scope has in all. */
  countIn(scope: number): number {
    let size = this.index?.countIn(scope) ?? 0;
    for (let entry = this.first; entry; entry = entry.next) if (entry.scope === scope) size++;
    return size;
  }

  nextItem(storage: CellStorage, scope: number): string {
    let next = this.itemsOf(storage, scope)?.next ?? 0;
    for (let entry = this.first; entry; entry = entry.next) {
      if (entry.storage !== storage || entry.scope !== scope) continue;
      next = Math.max(next, Number(entry.item) + 1);
    }
    return String(next);
  }

  firstDue(dueKind: DueKind): Entry | undefined {
    let first = this.index?.firstDue(dueKind);
    for (let entry = this.first; entry; entry = entry.next) {
      if (entry.dueKind === dueKind && (!first || dueBefore(entry, first))) first = entry;
    }
    return first;
  }

  findWindow(window: Window): Entry | undefined {
    for (let entry = this.first; entry; entry = entry.next) {
      if (!entry.isOpenWindow) continue;
      const { start, end } = windowOf(entry);
      if (start === window.start && end === window.end) return entry;
    }
    return this.index?.windows.find(window);
  }

  /** In time order. For windows that merge, and so never overlap one another. */
  overlapping(window: Window): Entry[] {
    if (this.index) return this.index.windows.overlapping(window);
    let found: Entry[] | undefined;
    for (let entry = this.first; entry; entry = entry.next) {
      if (!entry.isOpenWindow) continue;
      const { start, end } = windowOf(entry);
      if (start >= window.end || end <= window.start) continue;
      found = pushed(found, entry);
    }
    return found && found.length > 1 ? found.sort(byStart) : (found ?? []);
  }

  /** What a handler is about to read. */
  prefetch(): void {
    for (let entry = this.first; entry; entry = entry.next) {
      prefetch(typeof entry.value === 'object' ? entry.size : 0);
    }
  }

  add(entry: Entry): void {
    if (++this.entryCount > MOST_LISTED && !this.index) this.makeIndex();
    if (this.index) return this.index.add(entry);
    entry.next = this.first;
    this.first = entry;
  }

  delete(entry: Entry): void {
    this.entryCount--;
    if (this.index) this.index.delete(entry);
    else if (this.first === entry) this.first = entry.next;
    else {
      let previous = this.first as Entry;
      while (previous.next !== entry) previous = previous.next as Entry;
      previous.next = entry.next;
    }
    entry.next = undefined;
    if (this.entryCount === 0) this.index = undefined;
  }

  /** The entry's due time has changed from `before`. */
  moved(entry: Entry, before: number): void {
    this.index?.moved(entry, before);
  }

  private itemsOf(storage: CellStorage, scope: number): Items | undefined {
    const slot = this.index?.slot(storage, scope);
    return slot instanceof Items ? slot : undefined;
  }

  private makeIndex(): void {
    const index = (this.index = new EntryIndex());
    for (let entry = this.first; entry; entry = this.first) {
      this.first = entry.next;
      entry.next = undefined;
      index.add(entry);
    }
  }
}

const byStart = (one: Entry, other: Entry): number => windowOf(one).start - windowOf(other).start;
