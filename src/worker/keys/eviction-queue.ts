interface Queued<T> {
  older: T | undefined;
  newer: T | undefined;
}

/** A queue from which any item can be taken. It is linked through its items, which spares a lookup for each. */
export class EvictionQueue<T extends Queued<T>> {
  size = 0;
  oldest: T | undefined;
  private newest: T | undefined;

  has(item: T): boolean {
    return item.older !== undefined || item === this.oldest;
  }

  add(item: T): void {
    item.older = this.newest;
    if (this.newest) this.newest.newer = item;
    else this.oldest = item;
    this.newest = item;
    this.size++;
  }

  /** It must be there. */
  delete(item: T): void {
    const { older, newer } = item;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    item.older = item.newer = undefined;
    this.size--;
  }
}
