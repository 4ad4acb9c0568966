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
    this.#slots = Array<undefined>(shelfCount);
  }

  find(shelf: Shelf, item: string | undefined): Entry | undefined {
    const slot = this.#slots[shelf.index];
    // The item tells which sort of shelf it is, and asking the slot would cost a cache miss.
    return item === undefined
      ? (slot as Entry | undefined)
      : (slot as Items | undefined)?.get(item);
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

  add(entry: Entry): void {
    const { shelf, item } = entry;
    this.size++;
    if (item === undefined) {
      this.#slots[shelf.index] = entry;
      return;
    }
    const slot = this.#slots[shelf.index];
    const items = slot instanceof Items ? slot : (this.#slots[shelf.index] = new Items());
    items.set(item, entry);
    if (shelf.numbered) items.next = Math.max(items.next, Number(item) + 1);
  }

  delete({ shelf, item = '' }: Entry): void {
    const slot = this.#slots[shelf.index];
    if (slot instanceof Items && slot.size > 1) slot.delete(item);
    else this.#slots[shelf.index] = undefined;
    this.size--;
  }
}
