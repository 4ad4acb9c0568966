import { compareItems, Entry } from './entry.js';
import type { Shelf } from './shelf.js';

/** The items on one shelf. */
class Items extends Map<string, Entry> {
  /** Above the name of each item, where they are numbered. */
  next = 0;
}

/** The entries of a key, or of one of its windows, by shelf. */
export class Scope {
  readonly #slots: (Entry | Items | undefined)[];
  /** How many entries it has. */
  size = 0;

  constructor(shelfCount: number) {
    this.#slots = Array<undefined>(shelfCount).fill(undefined);
  }

  find(shelf: Shelf, item: string | undefined): Entry | undefined {
    const slot = this.#slots[shelf.index];
    if (slot === undefined || slot instanceof Entry) return slot;
    return item === undefined ? undefined : slot.get(item);
  }

  count(shelf: Shelf): number {
    const slot = this.#slots[shelf.index];
    return slot === undefined ? 0 : slot instanceof Entry ? 1 : slot.size;
  }

  /** A snapshot, in no set order. */
  entries(shelf: Shelf): Entry[] {
    const slot = this.#slots[shelf.index];
    return slot === undefined ? [] : slot instanceof Entry ? [slot] : [...slot.values()];
  }

  sorted(shelf: Shelf): Entry[] {
    return this.entries(shelf).sort(compareItems);
  }

  nextItem(shelf: Shelf): string {
    const slot = this.#slots[shelf.index];
    return String(slot instanceof Items ? slot.next : 0);
  }

  /** Adds an entry, or replaces the one of its name. */
  set(entry: Entry): void {
    const { shelf, item } = entry;
    const slot = this.#slots[shelf.index];
    if (item === undefined) {
      if (slot === undefined) this.size++;
      this.#slots[shelf.index] = entry;
      return;
    }
    const items = slot instanceof Items ? slot : (this.#slots[shelf.index] = new Items());
    this.size -= items.size;
    this.size += items.set(item, entry).size;
    if (shelf.numbered) items.next = Math.max(items.next, Number(item) + 1);
  }

  delete({ shelf, item = '' }: Entry): void {
    const slot = this.#slots[shelf.index];
    if (slot instanceof Items && slot.size > 1) slot.delete(item);
    else this.#slots[shelf.index] = undefined;
    this.size--;
  }
}
