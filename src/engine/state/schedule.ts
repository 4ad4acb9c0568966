import { Heap } from '../heap.js';
import type { DueKind } from '../protocol.js';
import type { Entry } from './entry.js';

interface Key {
  readonly name: string;
  firstDue(dueKind: DueKind): Entry | undefined;
}

/** A key's place in a schedule. */
export interface Place<K> {
  readonly key: K;
  /** -1 while the schedule does not have it. */
  position: number;
}

/** The keys of one step that have one kind of due time, earliest first. */
export class Schedule<K extends Key> {
  /** No entry is due before its key's time here. That lags, so pushing a timer back costs nothing. */
  private readonly places = new Heap<Place<K>>((one, other) => one.key.name < other.key.name);
  /** No key outside memory has such a due time before this. */
  unloadedFrom = -Infinity;

  constructor(private readonly dueKind: DueKind) {}

  /** Takes note that a key has an entry at `due`. */
  note(place: Place<K>, due: number): void {
    if (place.position < 0) this.places.add(place, due);
    else if (due < this.places.timeOf(place)) this.places.move(place, due);
  }

  /** The key's first entry, if that is due by `limit`. Mostly no key has one, and it is not touched. */
  dueIn(key: K, limit: number): Entry | undefined {
    if (!this.places.hasAnyBy(limit)) return undefined;
    const entry = key.firstDue(this.dueKind);
    return entry && entry.due <= limit ? entry : undefined;
  }

  forget(place: Place<K> | undefined): void {
    if (place && place.position >= 0) this.places.remove(place);
  }

  /** The key with the earliest entry in memory. */
  earliest(): K | undefined {
    const { places } = this;
    for (let place = places.first; place; place = places.first) {
      const first = place.key.firstDue(this.dueKind);
      if (!first) places.remove(place);
      else if (first.due === places.timeOf(place)) return place.key;
      else places.move(place, first.due);
    }
    return undefined;
  }

  /** When the earliest entry in memory is due. Infinity if there is none. */
  earliestTime(): number {
    return this.earliest() ? this.places.firstTime : Infinity;
  }

  /** Whether a key outside memory may have a due time at or before `limit`, and ahead of all in memory. */
  needsKeys(limit: number): boolean {
    const { unloadedFrom } = this;
    return unloadedFrom <= limit && unloadedFrom < this.earliestTime();
  }
}
