import { firstAbove } from '../../base/arrays.js';
import { KeyImage } from '../../store/key-image.js';
import type { Block } from './block.js';

/** A key's image, and where its record was last seen, which holds while the block's edition does. */
export class PagedImage extends KeyImage {
  page: Page | undefined;
  block: Block | undefined;
  edition = 0;
  /** -1 if the block has no record of it. */
  at = -1;

  prefetch(): void {
    this.block?.prefetch(Math.max(this.at, 0));
  }

  moveTo(page: Page, block: Block, at: number): void {
    this.page = page;
    this.block = block;
    this.edition = block.edition;
    this.at = at;
  }
}

/** A page as the owner knows it. It may grow far past its size, and is cut only when it is written. */
export class Page {
  /** Keys in use whose images have changes that their blocks lack. */
  readonly unsettled = new Set<PagedImage>();
  /** The first journal entry with a change that its document lacks. */
  dirtyFrom = Infinity;
  /** Whether a write of it is under way. No block of it is evicted meanwhile. */
  isPinned = false;
  /** Whether its document still has keys that a cut has moved to earlier pages. */
  hasLostKeys = false;

  readonly to: number;
  private inOrder: Block[] = [];
  /** Each block's `to`. A search through the blocks themselves would miss the cache at each step. */
  private ends: number[] = [];

  constructor(
    blocks: readonly Block[],
    /** Its document has each change up to the journal entry at this position. */
    public position = -1,
    /** How many documents hold it now, and their size, which counts against a commit that deletes them. */
    public stored = { parts: 0, bytes: 0 },
  ) {
    this.to = (blocks.at(-1) as Block).to;
    this.blocks = blocks;
  }

  /** In order, with no gaps. */
  get blocks(): readonly Block[] {
    return this.inOrder;
  }

  set blocks(blocks: readonly Block[]) {
    this.inOrder = [...blocks];
    this.ends = blocks.map(({ to }) => to);
  }

  get from(): number {
    return (this.blocks[0] as Block).from;
  }

  get size(): number {
    return sizeOf(this.blocks);
  }

  blockAt(hash: number): Block {
    return this.inOrder[firstAbove(this.ends, hash)] as Block;
  }

  /** Adds a block that has been split off one of its own. */
  insert(block: Block): void {
    const at = firstAbove(this.ends, block.from);
    this.inOrder.splice(at, 0, block);
    this.ends.splice(at, 0, block.to);
  }
}

export const sizeOf = (blocks: readonly Block[]): number =>
  blocks.reduce((sum, block) => sum + block.size, 0);
