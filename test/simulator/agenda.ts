export interface Happening {
  readonly at: number;
  readonly order: number;
  /** Undefined once it is cancelled. */
  callback: (() => void) | undefined;
}

const isBefore = (a: Happening, b: Happening) => (a.at === b.at ? a.order < b.order : a.at < b.at);

/** What is yet to happen, as a binary heap: the earliest first, and among equals the first added. */
export class Agenda {
  private readonly heap: Happening[] = [];
  private added = 0;

  add(at: number, callback: () => void): Happening {
    const { heap } = this;
    const happening = { at, order: this.added++, callback };
    let index = heap.length;
    while (index > 0) {
      const parent = (index - 1) >> 1;
      if (isBefore(heap[parent], happening)) break;
      heap[index] = heap[parent];
      index = parent;
    }
    return (heap[index] = happening);
  }

  /** Removes the first happening, unless it comes after `end`. */
  takeBy(end: number): Happening | undefined {
    const { heap } = this;
    if (heap.length === 0 || heap[0].at > end) return undefined;
    const first = heap[0];
    const last = heap.pop()!;
    if (last === first) return first;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++;
      if (isBefore(last, heap[child])) break;
      heap[index] = heap[child];
      index = child;
    }
    heap[index] = last;
    return first;
  }
}
