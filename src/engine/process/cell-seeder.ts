import { show } from '../../avro/mismatch.js';
import type { HeldBytes } from '../../base/bytes.js';
import { messageOf, MillraceError } from '../../base/errors.js';
import type { Plan } from '../../model/plan.js';
import type { SeedPlan } from '../../model/seeds.js';
import { Chain } from '../chain.js';
import { elementOf } from '../element.js';
import { synchronous } from '../faults.js';
import { LIMITS, overLimit } from '../limits.js';
import type { StateManifest } from '../manifest.js';
import type { Entries, EntryChange, KeyChange } from '../protocol.js';
import { type CellStorage, StepStorage } from '../state/cell-storage.js';
import { Entry, ROOT, storedSize } from '../state/entry.js';
import type { KeyState } from '../state/key-state.js';
import { KeyStore } from '../state/key-store.js';
import { pouredCellOf, seedCellOf } from '../state/layout.js';
import { type CellHandle, handleFor } from './cells.js';
import { Cursor } from './cursor.js';

/**
 * Works out what one run of a `seedFrom` changes in keys that the engine does not hold. What it fills in is
 * marked with the run's time, and a later run may replace it until the key's first event.
 */
export class CellSeeder {
  /** Differs once the cell has been dropped, or has had another kind of seed. */
  readonly identity: string;
  private readonly cursor = new Cursor();
  private readonly store: KeyStore;
  private readonly handle: CellHandle;
  private readonly cell: CellStorage;
  private readonly seeded: CellStorage;
  private readonly mark: readonly [name: string, bytes: HeldBytes];

  constructor(
    plan: Plan,
    private readonly seed: SeedPlan,
    manifest: StateManifest,
    time: number,
  ) {
    const step = plan.keyedSteps.find(({ name }) => name === seed.step);
    const cell = step?.kind === 'process' && step.cells[seed.cell];
    if (!step || !cell) throw new Error(`The plan lacks the cell of the seed "${seed.name}".`);
    const storages = StepStorage.of(step, manifest);
    this.store = new KeyStore(step.name, storages, new Chain());
    this.cell = storages.named(seed.cell);
    this.seeded = storages.named(seedCellOf(seed.cell));
    this.handle = handleFor(cell, this.cell, this.cursor, this.store);
    const poured = storages.named(pouredCellOf(seed.cell));
    const mark = new Entry(poured, ROOT, undefined, Math.floor(time), undefined, 0);
    this.mark = [mark.name, mark.encode()];
    this.identity = `${this.cell.id}.${poured.id}`;
  }

  get cellId(): number {
    return this.cell.id;
  }

  keyOf(row: unknown): string {
    const key = explained('Its key failed', () => this.seed.key(row));
    if (typeof key !== 'string')
      throw new MillraceError(`A key is ${show(key)}, and not a string.`);
    const bytes = key.length * 3 > LIMITS.keyBytes ? Buffer.byteLength(key) : 0;
    if (bytes <= LIMITS.keyBytes) return key;
    throw overLimit('A key has', bytes, 'bytes', LIMITS.keyBytes, 'Leave its row out.');
  }

  /** The changes that give a key with these entries its row's value. None if the cell is in use. */
  fill(key: string, entries: Entries, row: unknown): EntryChange[] {
    const { mark, removals, isInUse, otherBytes } = this.survey(entries);
    if (mark === 'this run') {
      throw new MillraceError(`Two rows have the key ${show(key)}. Keep one for each key.`);
    }
    if (isInUse) return [];
    const added = explained(`The value for ${show(key)} failed`, () => this.entriesOf(key, row));
    if (added.length === 0) return removals;
    let size = otherBytes + key.length;
    for (const [name, bytes] of added) size += storedSize(name, bytes?.length ?? 0);
    if (size > LIMITS.stateBytes) {
      throw overLimit(`${show(key)} would have`, size, 'bytes', LIMITS.stateBytes, 'Seed less.');
    }
    const changes = [...removals, ...added, this.mark];
    return removals.length > 0 ? [...new Map(changes)] : changes;
  }

  /** Once all rows are in: the changes that empty a cell which only an earlier run had a row for. */
  sweep(entries: Entries): EntryChange[] {
    const { mark, removals } = this.survey(entries);
    return mark === 'earlier run' ? removals : [];
  }

  private survey(entries: Entries): {
    mark?: 'this run' | 'earlier run';
    removals: EntryChange[];
    isInUse: boolean;
    otherBytes: number;
  } {
    const removals: EntryChange[] = [];
    let mark: 'this run' | 'earlier run' | undefined;
    let [hadEvent, otherBytes] = [false, 0];
    for (const [name, bytes] of entries) {
      const id = Number.parseInt(name, 10);
      if (name === this.mark[0]) mark = this.mark[1] === bytes ? 'this run' : 'earlier run';
      if (name === this.mark[0] || id === this.cell.id) removals.push([name, undefined]);
      else otherBytes += storedSize(name, bytes.length);
      hadEvent ||= id === this.seeded.id;
    }
    // A cell that was in use before it had a seed keeps what it has.
    return { mark, removals, isInUse: hadEvent || (!mark && removals.length > 0), otherBytes };
  }

  private entriesOf(name: string, row: unknown): readonly EntryChange[] {
    const value = synchronous(this.seed.value(row));
    if (value === undefined) return [];
    const { store, cursor } = this;
    store.load(name, []);
    store.chain.begin(store.step, elementOf(undefined, name, 0, 0, [this.seed.name]));
    cursor.enter(store.get(name) as KeyState, ROOT, 0);
    this.handle.fill(value);
    store.chain.commit();
    const changes: KeyChange[] = [];
    store.takeChanges(changes);
    store.evict(name);
    return changes[0]?.entries ?? [];
  }
}

function explained<T>(what: string, attempt: () => T): T {
  try {
    return attempt();
  } catch (error) {
    throw new MillraceError(`${what}: ${messageOf(error)}`);
  }
}
