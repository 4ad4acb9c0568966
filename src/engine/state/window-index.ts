import type { Window } from '../../model/windows.js';
import type { Entry } from './entry.js';
import type { WindowRecord } from './formats.js';

export const windowOf = (entry: Entry): WindowRecord => entry.value as WindowRecord;

const compare = (one: Window, other: Window): number =>
  one.start - other.start || one.end - other.end;

/** A key's window entries in time order, so that a key with many finds one without a scan. */
export class WindowIndex {
  private readonly entries: Entry[] = [];

  find(window: Window): Entry | undefined {
    const entry = this.entries[this.placeOf(window)];
    return entry && compare(windowOf(entry), window) === 0 ? entry : undefined;
  }

  /** For windows that merge, and so never overlap one another. */
  overlapping(window: Window): Entry[] {
    const entries = this.entries;
    let from = this.placeOf(window);
    let to = from;
    if (from > 0 && windowOf(entries[from - 1] as Entry).end > window.start) from--;
    while (to < entries.length && windowOf(entries[to] as Entry).start < window.end) to++;
    return entries.slice(from, to);
  }

  add(entry: Entry): void {
    const place = this.placeOf(windowOf(entry));
    if (place === this.entries.length) this.entries.push(entry);
    else this.entries.splice(place, 0, entry);
  }

  remove(entry: Entry): void {
    const place = this.placeOf(windowOf(entry));
    if (place === 0) this.entries.shift();
    else this.entries.splice(place, 1);
  }

  /** The first place whose window does not come before this one. */
  private placeOf(window: Window): number {
    let low = 0;
    for (let high = this.entries.length; low < high;) {
      const middle = (low + high) >> 1;
      if (compare(windowOf(this.entries[middle] as Entry), window) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
