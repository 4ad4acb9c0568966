import { show } from '../../avro/mismatch.js';
import { MillraceError, MismatchError } from '../../base/errors.js';
import type {
  BagState,
  Cell,
  CombiningState,
  MapState,
  SetState,
  ValueState,
} from '../../model/cells.js';
import { accumulatorFor } from '../combine/accumulator-for.js';
import type { Accumulator } from '../combine/accumulator.js';
import { synchronous } from '../faults.js';
import type { CellStorage } from '../state/cell-storage.js';
import type { Entry } from '../state/entry.js';
import type { KeyStore } from '../state/key-store.js';
import type { Cursor } from './cursor.js';

/** A cell as handlers use it. Values are copied on the way in and out, so only its methods change state. */
export abstract class CellHandle {
  constructor(
    protected readonly cell: Cell,
    protected readonly storage: CellStorage,
    protected readonly cursor: Cursor,
  ) {}

  /** Fills the cell with what its `seed` gave. */
  abstract fill(seed: unknown): void;

  clear(): void {
    this.cursor.key.clear(this.storage, this.cursor.scope);
  }

  protected count(): number {
    const { cell, storage, cursor } = this;
    const { key, scope, time } = cursor;
    const expired = cell.ttlMs === undefined ? 0 : key.countDueBy(storage, scope, time);
    return key.count(storage, scope) - expired;
  }

  protected find(item?: string): Entry | undefined {
    const entry = this.cursor.key.find(this.storage, this.cursor.scope, item);
    return entry && this.isAlive(entry) ? entry : undefined;
  }

  protected *entries(): Iterable<Entry> {
    const { key, scope } = this.cursor;
    for (const entry of key.inOrder(this.storage, scope)) if (this.isAlive(entry)) yield entry;
  }

  protected read({ value }: Entry): unknown {
    return this.storage.codec.clone(value);
  }

  /** A checked copy. */
  protected copy(value: unknown): unknown {
    try {
      return this.storage.codec.copy(value);
    } catch (error) {
      if (!(error instanceof MismatchError)) throw error;
      throw new MismatchError(`The cell "${this.storage.name}" cannot hold this. ${error.message}`);
    }
  }

  protected put(item: string | undefined, value: unknown): void {
    const { key, scope, time } = this.cursor;
    const { ttlMs } = this.cell;
    if (ttlMs === undefined) return key.put(this.storage, scope, item, value);
    // An event that comes out of order must not shorten a life.
    const due = Math.max(time + ttlMs, this.find(item)?.due ?? -Infinity);
    key.put(this.storage, scope, item, value, 'event', due);
  }

  protected remove(item: string): void {
    const { key, scope } = this.cursor;
    key.remove(key.find(this.storage, scope, item));
  }

  /** The watermark frees a value, but events ahead of the watermark must not see it either. */
  private isAlive({ dueKind, due }: Entry): boolean {
    return dueKind === undefined || due > this.cursor.time;
  }
}

class ValueHandle extends CellHandle implements ValueState<unknown> {
  get(): unknown {
    const entry = this.find();
    if (entry) return this.read(entry);
    const { initial } = this.cell;
    return initial === undefined ? undefined : this.copy(initial);
  }

  set(value: unknown): void {
    this.put(undefined, this.copy(value));
  }

  fill(seed: unknown): void {
    this.set(seed);
  }
}

/** A cell that is filled by adding things to it, one by one. */
abstract class AddingHandle extends CellHandle {
  abstract add(value: unknown): void;

  fill(seed: Iterable<unknown>): void {
    for (const value of seed) this.add(value);
  }
}

class BagHandle extends AddingHandle implements BagState<unknown> {
  get size(): number {
    return this.count();
  }

  add(value: unknown): void {
    this.put(this.cursor.key.nextItem(this.storage, this.cursor.scope), this.copy(value));
  }

  *[Symbol.iterator](): Iterator<unknown> {
    for (const entry of this.entries()) yield this.read(entry);
  }
}

class SetHandle extends AddingHandle implements SetState<unknown> {
  get size(): number {
    return this.count();
  }

  has(member: unknown): boolean {
    return this.find(String(member)) !== undefined;
  }

  add(member: unknown): void {
    const checked = this.copy(member);
    const item = String(checked);
    if (this.cell.ttlMs !== undefined || !this.find(item)) this.put(item, checked);
  }

  delete(member: unknown): void {
    this.remove(String(member));
  }

  *[Symbol.iterator](): Iterator<unknown> {
    for (const { value } of this.entries()) yield value;
  }
}

class MapHandle extends CellHandle implements MapState<unknown> {
  get size(): number {
    return this.count();
  }

  get(key: string): unknown {
    const entry = this.find(this.checked(key));
    return entry && this.read(entry);
  }

  has(key: string): boolean {
    return this.find(this.checked(key)) !== undefined;
  }

  set(key: string, value: unknown): void {
    this.put(this.checked(key), this.copy(value));
  }

  delete(key: string): void {
    this.remove(this.checked(key));
  }

  fill(seed: Iterable<readonly [string, unknown]>): void {
    for (const [key, value] of seed) this.set(key, value);
  }

  *[Symbol.iterator](): Iterator<[string, unknown]> {
    for (const entry of this.entries()) yield [entry.item ?? '', this.read(entry)];
  }

  private checked(key: unknown): string {
    if (typeof key === 'string') return key;
    throw new MillraceError(`The cell "${this.storage.name}" takes string keys, not ${show(key)}.`);
  }
}

class CombiningHandle extends AddingHandle implements CombiningState<unknown, unknown> {
  constructor(
    cell: Cell,
    storage: CellStorage,
    cursor: Cursor,
    private readonly accumulator: Accumulator,
  ) {
    super(cell, storage, cursor);
  }

  add(event: unknown): void {
    const { key, scope, time } = this.cursor;
    const { ttlMs } = this.cell;
    if (ttlMs === undefined) return this.accumulator.add(key, scope, event, 1);
    const entry = this.find();
    if (!entry) this.clear();
    this.accumulator.add(key, scope, event, 1, Math.max(time + ttlMs, entry?.due ?? -Infinity));
  }

  get(): unknown {
    const { key, scope } = this.cursor;
    const { combiner, ttlMs } = this.cell;
    if (ttlMs === undefined || this.find()) return this.accumulator.extract(key, scope);
    return synchronous(combiner?.extract(combiner.create()));
  }
}

export function handleFor(
  cell: Cell,
  storage: CellStorage,
  cursor: Cursor,
  store: KeyStore,
): CellHandle {
  if (cell.combiner) {
    const accumulator = accumulatorFor(cell.combiner, storage, store, 'handler');
    return new CombiningHandle(cell, storage, cursor, accumulator);
  }
  if (cell.kind === 'bag') return new BagHandle(cell, storage, cursor);
  if (cell.kind === 'set') return new SetHandle(cell, storage, cursor);
  if (cell.kind === 'map') return new MapHandle(cell, storage, cursor);
  return new ValueHandle(cell, storage, cursor);
}
