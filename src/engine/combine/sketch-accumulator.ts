import type { Fold } from '../../model/combiners.js';
import type { Pieces } from '../../model/sketches/sketch.js';
import type { Chain } from '../chain.js';
import type { CellStorage } from '../state/cell-storage.js';
import type { KeyState } from '../state/key-state.js';
import type { Accumulator } from './accumulator.js';

class StoredPieces implements Pieces<unknown> {
  constructor(
    private readonly storage: CellStorage,
    private readonly key: KeyState,
    private readonly scope: number,
  ) {}

  get(name: string): unknown {
    return this.key.find(this.storage, this.scope, name)?.value;
  }

  set(name: string, piece: unknown): void {
    if (piece !== this.get(name)) this.key.put(this.storage, this.scope, name, piece);
  }

  delete(name: string): void {
    this.key.remove(this.key.find(this.storage, this.scope, name));
  }

  *[Symbol.iterator](): Iterator<readonly [string, unknown]> {
    for (const { item = '', value } of this.key.entries(this.storage, this.scope)) {
      yield [item, value];
    }
  }
}

/** Keeps each piece of a sketch as an entry, so that an event copies and a commit stores only what changed. */
export class SketchAccumulator implements Accumulator {
  constructor(
    private readonly fold: Fold,
    private readonly storage: CellStorage,
    private readonly chain: Chain,
  ) {}

  add(key: KeyState, scope: number, event: unknown, sign: 1 | -1): void {
    const pieces = new StoredPieces(this.storage, key, scope);
    if (sign > 0) this.fold.add(pieces, event, this.chain.element.time);
    else this.fold.subtract?.(pieces, event);
  }

  merge(key: KeyState, scope: number, later: unknown): void {
    this.fold.merge(new StoredPieces(this.storage, key, scope), later);
  }

  extract(key: KeyState, scope: number): unknown {
    return this.fold.extract(new StoredPieces(this.storage, key, scope));
  }
}
