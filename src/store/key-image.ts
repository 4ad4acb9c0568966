import { pushed } from '../base/arrays.js';
import type { HeldBytes } from '../base/bytes.js';
import { type DueTimes, NO_DUE_TIMES } from '../engine/protocol.js';
import type { JournalledChange } from './journal-entry.js';
import { keyHash } from './key-hash.js';

const ENTRY_OVERHEAD_BYTES = 8;
/** Up to this many entries, a list is smaller than a map, and as quick. */
const MOST_LISTED = 8;

interface Listed {
  readonly name: string;
  value: HeldBytes;
  next: Listed | undefined;
}

export function entryBytes(name: string, value: HeldBytes | undefined): number {
  return value === undefined ? 0 : name.length + value.length + ENTRY_OVERHEAD_BYTES;
}

/** A key's committed state in one step, encoded. */
export class KeyImage {
  private first: Listed | undefined = undefined;
  private map: Map<string, HeldBytes> | undefined = undefined;
  /** How many entries it has. */
  size = 0;
  dueTimes = NO_DUE_TIMES;
  /** It has each change up to the journal entry at this position. */
  position = -1;
  /** When its document was written, where it was read from one. */
  asOf: number | undefined;
  readonly hash: number;
  bytes: number;

  constructor(
    readonly step: number,
    readonly key: string,
  ) {
    this.hash = keyHash(key);
    this.bytes = key.length;
  }

  /** A snapshot, in the order in which they came, which decides the cells that a copy has room to show. */
  get entries(): [name: string, value: HeldBytes][] {
    if (this.map) return [...this.map];
    let entries: [string, HeldBytes][] | undefined;
    for (let one = this.first; one; one = one.next)
      entries = pushed(entries, [one.name, one.value]);
    return entries ?? [];
  }

  get(name: string): HeldBytes | undefined {
    return this.map ? this.map.get(name) : this.listed(name)?.value;
  }

  put(name: string, value: HeldBytes | undefined): void {
    const old = this.get(name);
    this.bytes += entryBytes(name, value) - entryBytes(name, old);
    this.size += Number(value !== undefined) - Number(old !== undefined);
    if (this.size > MOST_LISTED && !this.map) {
      this.map = new Map(this.entries);
      this.first = undefined;
    }
    if (value === undefined) this.delete(name);
    else if (this.map) this.map.set(name, value);
    else if (old === undefined) this.append({ name, value, next: undefined });
    else (this.listed(name) as Listed).value = value;
  }

  private listed(name: string): Listed | undefined {
    let one = this.first;
    while (one && one.name !== name) one = one.next;
    return one;
  }

  private append(added: Listed): void {
    let last = this.first;
    while (last?.next) last = last.next;
    if (last) last.next = added;
    else this.first = added;
  }

  private delete(name: string): void {
    this.map?.delete(name);
    if (this.first?.name === name) this.first = this.first.next;
    for (let one = this.first; one; one = one.next) {
      if (one.next?.name === name) one.next = one.next.next;
    }
  }
}

/** The sum of what a run of journal entries did to one key. */
export class KeyOverlay {
  readonly entries = new Map<string, HeldBytes | undefined>();
  dueTimes: DueTimes = {};
  lastPosition = -1;

  constructor(readonly firstPosition: number) {}

  add({ entries, dueTimes }: JournalledChange, position: number): void {
    for (const [name, bytes] of entries) this.entries.set(name, bytes);
    this.dueTimes = dueTimes;
    this.lastPosition = position;
  }

  /**
   * Brings a stored image up to date, and says whether it was behind. The image may hold some of these
   * changes already: none is relative, so laying them on again does no harm.
   */
  layOver(image: KeyImage): boolean {
    if (image.position >= this.lastPosition) return false;
    for (const [name, value] of this.entries) image.put(name, value);
    image.dueTimes = this.dueTimes;
    image.position = this.lastPosition;
    return true;
  }
}

/** Overlays by step number and key, each in the order of its first change. */
export class Overlays {
  private readonly steps = new Map<number, Map<string, KeyOverlay>>();

  add(change: JournalledChange, position: number): void {
    const keys = this.of(change.step);
    let overlay = keys.get(change.key);
    if (!overlay) keys.set(change.key, (overlay = new KeyOverlay(position)));
    overlay.add(change, position);
  }

  of(step: number): Map<string, KeyOverlay> {
    let keys = this.steps.get(step);
    if (!keys) this.steps.set(step, (keys = new Map()));
    return keys;
  }
}
