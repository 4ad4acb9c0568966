import { prefetch } from '../../base/prefetch.js';
import { placementHash } from '../hops/placement.js';

const FIRST_CAPACITY = 64;

/** Never 0, which marks an empty cell. */
const hashOf = (name: string): number => placementHash(name) | (1 << 31);

/**
 * Keys by name, with open addressing. A Map would visit each key that it passes, and could not look up
 * many side by side. Those cache misses would be a tenth of a step's time.
 */
export class KeyTable<K extends { readonly name: string }> {
  private size = 0;
  private hashes = new Int32Array(FIRST_CAPACITY);
  private keys = Array<K | undefined>(FIRST_CAPACITY).fill(undefined);

  get(name: string): K | undefined {
    return this.keys[this.probe(name, hashOf(name))];
  }

  /** As `get` for each. The first loop is so short that its cache misses overlap. */
  getAll(names: readonly string[]): (K | undefined)[] {
    const { hashes, keys } = this;
    const wanted = names.map(hashOf);
    for (const hash of wanted) {
      const cell = hash & (hashes.length - 1);
      prefetch(hashes[cell]! ^ (keys[cell]?.name.length ?? 0));
    }
    return names.map((name, at) => keys[this.probe(name, wanted[at]!)]);
  }

  /** False if it has a key of that name. */
  add(key: K): boolean {
    const hash = hashOf(key.name);
    const cell = this.probe(key.name, hash);
    if (this.hashes[cell] !== 0) return false;
    this.hashes[cell] = hash;
    this.keys[cell] = key;
    if (++this.size * 2 > this.hashes.length) this.resize(2 * this.hashes.length);
    return true;
  }

  /** It must be there. Those that had to probe past it move up. */
  delete({ name }: K): void {
    const { hashes, keys } = this;
    const mask = hashes.length - 1;
    let hole = this.probe(name, hashOf(name));
    for (let cell = (hole + 1) & mask; hashes[cell] !== 0; cell = (cell + 1) & mask) {
      if (((cell - hashes[cell]!) & mask) < ((cell - hole) & mask)) continue;
      hashes[hole] = hashes[cell]!;
      keys[hole] = keys[cell];
      hole = cell;
    }
    hashes[hole] = 0;
    keys[hole] = undefined;
    if (--this.size * 16 < hashes.length && hashes.length > FIRST_CAPACITY)
      this.resize(hashes.length / 4);
  }

  /** The cell that has this name, or else the empty one where it would go. */
  private probe(name: string | undefined, hash: number): number {
    const { hashes, keys } = this;
    const mask = hashes.length - 1;
    let cell = hash & mask;
    while (hashes[cell] !== 0 && (hashes[cell] !== hash || keys[cell]!.name !== name)) {
      cell = (cell + 1) & mask;
    }
    return cell;
  }

  private resize(capacity: number): void {
    const { hashes, keys } = this;
    this.hashes = new Int32Array(capacity);
    this.keys = Array<K | undefined>(capacity).fill(undefined);
    hashes.forEach((hash, old) => {
      if (hash === 0) return;
      const cell = this.probe(undefined, hash);
      this.hashes[cell] = hash;
      this.keys[cell] = keys[old];
    });
  }
}
