import { Heap } from '../heap.js';
import type { DueKind } from '../protocol.js';
import type { CellStorage } from './cell-storage.js';
import { compareItems, dueBefore, type Entry } from './entry.js';
import { SortedEntries } from './sorted-entries.js';
import { SortedNumbers } from './sorted-numbers.js';
import { WindowIndex } from './window-index.js';

/** The items of one collection. */
export class Items extends Map<string | undefined, Entry> {
  /** Above the name of each item, where they are numbered. */
  next = 0;
  /** Made when they are first counted by time. */
  private dues: SortedNumbers | undefined;
  /** Made when they are first gone through in order. */
  private order: SortedEntries | undefined;

  add(entry: Entry): void {
    this.set(entry.item, entry);
    this.order?.add(entry);
    if (entry.dueKind) this.dues?.add(entry.due);
    if (entry.storage.numbered) this.next = Math.max(this.next, Number(entry.item) + 1);
  }

  remove(entry: Entry): void {
    this.delete(entry.item);
    this.order?.delete(entry);
    if (entry.dueKind) this.dues?.delete(entry.due);
  }

  moved({ due }: Entry, before: number): void {
    this.dues?.delete(before);
    this.dues?.add(due);
  }

  countDueBy(time: number): number {
    this.dues ??= new SortedNumbers(
      [...this.values()].flatMap(({ dueKind, due }) => (dueKind ? due : [])),
    );
    return this.dues.countUpTo(time);
  }

  inOrder(): Iterable<Entry> {
    return (this.order ??= new SortedEntries([...this.values()].sort(compareItems)));
  }
}

interface Scope {
  size: number;
  /** By cell storage: its single value, or its items. */
  readonly slots: (Entry | Items | undefined)[];
}

/** Finds the entries of a key that has many: by name, by due time and by window. */
export class EntryIndex {
  readonly windows = new WindowIndex();
  private readonly scopes = new Map<number, Scope>();
  private readonly dues: { [kind in DueKind]?: Heap<Entry> } = {};

  slot(storage: CellStorage, scope: number): Entry | Items | undefined {
    return this.scopes.get(scope)?.slots[storage.index];
  }

  countIn(scope: number): number {
    return this.scopes.get(scope)?.size ?? 0;
  }

  firstDue(dueKind: DueKind): Entry | undefined {
    return this.dues[dueKind]?.first;
  }

  add(entry: Entry): void {
    const { storage, dueKind } = entry;
    let scope = this.scopes.get(entry.scope);
    if (!scope) this.scopes.set(entry.scope, (scope = { size: 0, slots: [] }));
    scope.size++;
    if (entry.item === undefined) scope.slots[storage.index] = entry;
    else ((scope.slots[storage.index] ??= new Items()) as Items).add(entry);
    if (dueKind) (this.dues[dueKind] ??= new Heap(dueBefore)).add(entry, entry.due);
    if (entry.isOpenWindow) this.windows.add(entry);
  }

  delete(entry: Entry): void {
    const { storage, dueKind } = entry;
    const scope = this.scopes.get(entry.scope) as Scope;
    const slot = scope.slots[storage.index];
    if (slot instanceof Items && slot.size > 1) slot.remove(entry);
    else scope.slots[storage.index] = undefined;
    if (--scope.size === 0) this.scopes.delete(entry.scope);
    if (dueKind) this.dues[dueKind]?.remove(entry);
    if (entry.isOpenWindow) this.windows.remove(entry);
  }

  moved(entry: Entry, before: number): void {
    const slot = this.slot(entry.storage, entry.scope);
    if (slot instanceof Items) slot.moved(entry, before);
    if (entry.dueKind) this.dues[entry.dueKind]?.move(entry, entry.due);
  }
}
