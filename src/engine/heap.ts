/** Each level costs a cache miss, to tell an item its new place, so there are few levels. */
const CHILDREN = 4;

/**
 * A heap, earliest first, whose items know their place in it, so that any of them can be moved
 * or removed. The times lie side by side, since visiting an item for its own would miss the cache.
 */
export class Heap<T extends { position: number }> {
  private items: T[] = [];
  private times: number[] = [];

  constructor(private readonly winsTie: (one: T, other: T) => boolean) {}

  get first(): T | undefined {
    return this.items[0];
  }

  /** Infinity if it is empty. */
  get firstTime(): number {
    return this.items.length > 0 ? (this.times[0] as number) : Infinity;
  }

  hasAnyBy(time: number): boolean {
    return this.items.length > 0 && (this.times[0] as number) <= time;
  }

  timeOf(item: T): number {
    return this.times[item.position] as number;
  }

  add(item: T, time: number): void {
    item.position = this.items.length;
    this.items.push(item);
    this.times.push(time);
    this.move(item, time);
  }

  remove(item: T): void {
    const last = this.items.pop() as T;
    const time = this.times.pop() as number;
    if (last !== item) {
      last.position = item.position;
      this.move(last, time);
    }
    item.position = -1;
  }

  move(item: T, time: number): void {
    const items = this.items;
    const times = this.times;
    let at = item.position;
    while (at > 0) {
      const parent = Math.floor((at - 1) / CHILDREN);
      if (this.precedes(parent, item, time)) break;
      this.place(items[parent] as T, times[parent] as number, at);
      at = parent;
    }
    for (let child = at * CHILDREN + 1; child < items.length; child = at * CHILDREN + 1) {
      const end = Math.min(child + CHILDREN, items.length);
      for (let next = child + 1; next < end; next++) {
        if (this.precedes(next, items[child] as T, times[child] as number)) child = next;
      }
      if (!this.precedes(child, item, time)) break;
      this.place(items[child] as T, times[child] as number, at);
      at = child;
    }
    this.place(item, time, at);
  }

  private precedes(position: number, other: T, otherTime: number): boolean {
    const time = this.times[position] as number;
    return time === otherTime ? this.winsTie(this.items[position] as T, other) : time < otherTime;
  }

  private place(item: T, time: number, position: number): void {
    this.items[position] = item;
    this.times[position] = time;
    item.position = position;
  }
}
