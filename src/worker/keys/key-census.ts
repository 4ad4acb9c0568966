import type { Entries, EntryChange } from '../../engine/protocol.js';
import { entryBytes, type KeyImage } from '../../store/key-image.js';
import type { StateSize } from '../../store/progress.js';

/** How much state a step has, in memory or not. Each commit carries it, so it is never counted afresh. */
export class KeyCensus {
  size: StateSize = { keys: 0, timers: 0, bytes: 0 };

  constructor(private readonly isTimer: (entryName: string) => boolean) {}

  resume(stored: StateSize | undefined): void {
    this.size = { keys: 0, timers: 0, bytes: 0, ...stored };
  }

  add(image: KeyImage): void {
    const { size } = this;
    size.keys += Math.sign(image.size);
    for (const [name, bytes] of image.entries) {
      size.bytes += entryBytes(name, bytes);
      if (this.isTimer(name)) size.timers++;
    }
  }

  /** Counts these entries in place of all that the image has. */
  replace(image: KeyImage, entries: Entries): void {
    const removals = image.entries.map(([name]): EntryChange => [name, undefined]);
    this.count(image, [...new Map([...removals, ...entries])]);
  }

  /** Counts changes that the image is yet to get. */
  count(image: KeyImage, changes: readonly EntryChange[]): void {
    const { size } = this;
    const before = image.size;
    let after = before;
    for (const [name, bytes] of changes) {
      const old = image.get(name);
      size.bytes += entryBytes(name, bytes) - entryBytes(name, old);
      const added = Number(bytes !== undefined) - Number(old !== undefined);
      after += added;
      if (added !== 0 && this.isTimer(name)) size.timers += added;
    }
    size.keys += Math.sign(after) - Math.sign(before);
  }
}
