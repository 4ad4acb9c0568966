/** A binary heap whose items know their place in it, so that any of them can be moved or removed. */
export class Heap<T extends { position: number }> {
  #items: T[] = [];
  readonly #before: (one: T, other: T) => boolean;

  constructor(before: (one: T, other: T) => boolean) {
    this.#before = before;
  }

  get first(): T | undefined {
    return this.#items[0];
  }

  add(item: T): void {
    item.position = this.#items.length;
    // Most heaps hold one item, and a first push would make room for 17.
    if (item.position === 0) this.#items = [item];
    else this.#items.push(item);
    this.reorder(item);
  }

  remove(item: T): void {
    const last = this.#items.pop();
    if (last !== undefined && last !== item) {
      this.#place(last, item.position);
      this.reorder(last);
    }
    item.position = -1;
  }

  /** Moves an item whose priority has changed. */
  reorder(item: T): void {
    const items = this.#items;
    let at = item.position;
    while (at > 0) {
      const parent = items[(at - 1) >> 1] as T;
      if (!this.#before(item, parent)) break;
      this.#place(parent, at);
      at = (at - 1) >> 1;
    }
    for (let left = at * 2 + 1; left < items.length; left = at * 2 + 1) {
      const hasRight = left + 1 < items.length;
      const next =
        hasRight && this.#before(items[left + 1] as T, items[left] as T) ? left + 1 : left;
      const child = items[next] as T;
      if (!this.#before(child, item)) break;
      this.#place(child, at);
      at = next;
    }
    this.#place(item, at);
  }

  #place(item: T, position: number): void {
    this.#items[position] = item;
    item.position = position;
  }
}
