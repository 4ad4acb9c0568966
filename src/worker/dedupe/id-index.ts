import { invariant } from '../../base/invariant.js';
import { prefetch } from '../../base/prefetch.js';
import { ID_WORDS } from '../../store/id-hash.js';

/** Hashes in the order in which they came. */
export interface IdBlock {
  readonly words: Int32Array;
  count: number;
}

const REFERENCE_BITS = 25;
const REFERENCE_MASK = 2 ** REFERENCE_BITS - 1;
const FIRST_CAPACITY = 64;
const PREFETCHED_AT_ONCE = 64;
/** Up to 32 MB, growing less often is worth the room. */
const QUADRUPLE_BELOW = 2 ** 22;

/**
 * Finds a hash among the blocks, with no object for each: open addressing over one typed array. A
 * cell holds where its hash is, and 7 bits of it, which spare most probes a visit to the block.
 */
export class IdIndex {
  size = 0;
  private cells = new Int32Array(FIRST_CAPACITY);
  private readonly places: (IdBlock | undefined)[] = [];
  private readonly placeOfBlock = new Map<IdBlock, number>();
  private readonly shift: number;
  private lastBlock: IdBlock | undefined;
  private lastPlace = 0;

  constructor(private readonly idsPerBlock: number) {
    this.shift = Math.log2(idsPerBlock);
    invariant(Number.isInteger(this.shift), 'a block holds a power of two of ids');
  }

  /** Appends the hash at `source[at]` to the block, unless some block has it. Says whether it did. */
  add(block: IdBlock, source: Int32Array, at: number): boolean {
    const cell = this.probe(source, at);
    if (this.cells[cell] !== 0) return false;
    const to = block.count * ID_WORDS;
    for (let word = 0; word < ID_WORDS; word++) block.words[to + word] = source[at + word]!;
    this.cells[cell] = this.cellFor(block, this.placeOf(block), block.count++);
    if (++this.size * 2 > this.cells.length) this.grow();
    return true;
  }

  /**
   * As `add`, for a stored id, which must keep its number. It may be in an older block too, one that
   * had been forgotten but not yet deleted; the newer block then answers for it.
   */
  restore(block: IdBlock, source: Int32Array, at: number): void {
    if (this.add(block, source, at)) return;
    block.words.set(source.subarray(at, at + ID_WORDS), block.count * ID_WORDS);
    this.cells[this.probe(source, at)] = this.cellFor(block, this.placeOf(block), block.count++);
  }

  /** The cells of the hashes from `from` to `end`. */
  prefetch(hashes: Int32Array, from: number, end: number): void {
    const { cells } = this;
    const mask = cells.length - 1;
    for (let at = from; at < end; at++) prefetch(cells[hashes[at * ID_WORDS]! & mask]!);
  }

  remove(block: IdBlock): void {
    const place = this.placeOfBlock.get(block);
    if (place === undefined) return;
    for (let index = 0; index < block.count; index++) {
      const cell = this.probe(block.words, index * ID_WORDS);
      if (this.cells[cell] === this.cellFor(block, place, index)) this.vacate(cell);
    }
    this.places[place] = undefined;
    this.placeOfBlock.delete(block);
  }

  /** The cell that has this hash, or else the empty one where it would go. */
  private probe(source: Int32Array, at: number): number {
    const { cells } = this;
    const mask = cells.length - 1;
    const tag = source[at + 1]! & ~REFERENCE_MASK;
    for (let cell = source[at]! & mask; ; cell = (cell + 1) & mask) {
      const content = cells[cell]!;
      if (content === 0) return cell;
      if ((content & ~REFERENCE_MASK) !== tag) continue;
      let word = 0;
      while (word < ID_WORDS && this.wordOf(content, word) === source[at + word]) word++;
      if (word === ID_WORDS) return cell;
    }
  }

  /** Empties a cell, and moves up those that had to probe past it. */
  private vacate(start: number): void {
    const { cells } = this;
    const mask = cells.length - 1;
    let hole = start;
    for (let cell = (hole + 1) & mask; cells[cell] !== 0; cell = (cell + 1) & mask) {
      const home = this.wordOf(cells[cell]!, 0) & mask;
      if (((cell - home) & mask) < ((cell - hole) & mask)) continue;
      cells[hole] = cells[cell]!;
      hole = cell;
    }
    cells[hole] = 0;
    this.size--;
  }

  /** Goes through the blocks rather than the cells, each of which would lead to a cache miss in one. */
  private grow(): void {
    const { length } = this.cells;
    this.cells = new Int32Array(length * (length < QUADRUPLE_BELOW ? 4 : 2));
    // Oldest first: of two blocks with one id, the newer answers for it.
    for (const [block, place] of this.placeOfBlock) {
      for (let index = 0; index < block.count; index++) {
        if (index % PREFETCHED_AT_ONCE === 0)
          this.prefetch(block.words, index, Math.min(index + PREFETCHED_AT_ONCE, block.count));
        const cell = this.probe(block.words, index * ID_WORDS);
        this.cells[cell] = this.cellFor(block, place, index);
      }
    }
  }

  private wordOf(content: number, word: number): number {
    const reference = (content & REFERENCE_MASK) - 1;
    const { words } = this.places[reference >>> this.shift]!;
    return words[(reference & (this.idsPerBlock - 1)) * ID_WORDS + word]!;
  }

  private cellFor({ words }: IdBlock, place: number, index: number): number {
    return (words[index * ID_WORDS + 1]! & ~REFERENCE_MASK) | ((place << this.shift) + index + 1);
  }

  private placeOf(block: IdBlock): number {
    if (block === this.lastBlock) return this.lastPlace;
    const free = this.places.indexOf(undefined);
    this.lastPlace = free < 0 ? this.places.length : free;
    invariant((this.lastPlace + 1) << this.shift < REFERENCE_MASK, 'the ids in memory are bounded');
    this.places[this.lastPlace] = this.lastBlock = block;
    this.placeOfBlock.set(block, this.lastPlace);
    return this.lastPlace;
  }
}
