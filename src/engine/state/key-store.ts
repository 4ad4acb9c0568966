import type { Chain } from '../chain.js';
import type { DueKind, Entries, KeyChange } from '../protocol.js';
import type { StepStorage } from './cell-storage.js';
import { Drafts } from './drafts.js';
import { type KeyHost, KeyState } from './key-state.js';
import { KeyTable } from './key-table.js';
import { Schedule } from './schedule.js';

const KEY_CHANGE_BYTES = 24;

/** The keys of one step that are in memory. */
export class KeyStore implements KeyHost {
  readonly schedules: Readonly<Record<DueKind, Schedule<KeyState>>> = {
    event: new Schedule('event'),
    processing: new Schedule('processing'),
    hold: new Schedule('hold'),
  };
  readonly drafts = new Drafts();
  private readonly keys = new KeyTable<KeyState>();
  private changed: KeyState[] = [];
  private emptied: string[] = [];

  constructor(
    readonly step: string,
    readonly storages: StepStorage,
    readonly chain: Chain,
  ) {}

  get(name: string): KeyState | undefined {
    return this.keys.get(name);
  }

  /** As `get` for each. It also brings what handlers are about to read into the processor's cache. */
  getAll(names: readonly string[]): (KeyState | undefined)[] {
    const keys = this.keys.getAll(names);
    for (const key of keys) key?.prefetch();
    return keys;
  }

  load(name: string, entries: Entries, handle?: unknown): void {
    if (this.keys.add(new KeyState(this, name, entries, handle))) return;
    throw new Error(`A key of "${this.step}" was loaded twice.`);
  }

  evict(name: string): boolean {
    const key = this.keys.get(name);
    if (!key) return true;
    if (key.hasChanges) return false;
    key.leaveSchedules();
    key.listed = false;
    this.keys.delete(key);
    return true;
  }

  noteChanged(key: KeyState): void {
    key.listed = true;
    this.changed.push(key);
    this.chain.pendingBytes += key.name.length + KEY_CHANGE_BYTES;
  }

  noteEmptied(key: KeyState): void {
    this.emptied.push(key.name);
  }

  takeEmptied(): readonly string[] {
    return this.emptied.splice(0);
  }

  takeChanges(into: KeyChange[]): void {
    this.drafts.finishAll();
    this.emptied = [];
    for (const key of this.changed) {
      // It has been evicted since, with nothing to store.
      if (!key.listed) continue;
      key.listed = false;
      if (key.bytes === 0) this.noteEmptied(key);
      const entries = key.takeChanges();
      if (entries.length === 0) continue;
      into.push({
        step: this.step,
        key: key.name,
        entries,
        dueTimes: key.dueTimes(),
        events: key.events,
        handle: key.handle,
      });
      key.events = 0;
    }
    this.changed = [];
  }
}
