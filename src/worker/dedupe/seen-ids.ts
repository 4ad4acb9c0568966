import { invariant } from '../../base/invariant.js';
import type { Input } from '../../engine/input.js';
import type { Control } from '../../store/control.js';
import { blockAddress, blockWrite, storedBlocks } from '../../store/id-blocks.js';
import { ID_BYTES, ID_WORDS } from '../../store/id-hash.js';
import type { IdRange } from '../../store/journal-entry.js';
import type { Progress } from '../../store/progress.js';
import type { Context } from '../context.js';
import type { Batch } from '../journal/batch.js';
import type { Holder } from '../journal/committer.js';
import type { Sections } from '../journal/control-document.js';
import { HashesAhead } from './hashes-ahead.js';
import { type IdBlock, IdIndex } from './id-index.js';

interface Block extends IdBlock {
  /** Its first id is number `number * idsPerBlock`. */
  readonly number: number;
  /** How many of its ids its document has. */
  stored: number;
  /** The running time when it last got an id. */
  usedAt: number;
}

/** The ids of the inputs that have been counted. They are numbered as they come, and kept in blocks. */
export class SeenIds implements Holder {
  /** The clock by which ids expire. It stands while Pub/Sub may have old messages to bring. */
  runningMs = 0;
  /** Blocks with ids of messages that Pub/Sub may yet deliver again. */
  private guarded: readonly number[];
  private inherited: Control['inherited'];
  /** The running time until which no id is forgotten for its age. */
  private heldUntil = -Infinity;
  private readonly partition: number;
  private readonly idsPerBlock: number;
  private readonly index: IdIndex;
  private readonly ahead = new HashesAhead();
  /** Oldest first. */
  private readonly blocks: Block[] = [];
  private readonly forgotten: Block[] = [];
  /** The numbers up to which ids have been added, prepared, carried by a commit, and stored in blocks. */
  private added = 0;
  private prepared = 0;
  private carried = 0;
  private stored = 0;
  /** The journal entries with ids that no block document has yet. */
  private unstored: { position: number; end: number }[] = [];

  constructor(
    private readonly context: Context,
    claimed: Control,
  ) {
    ({
      guardedBlocks: this.guarded,
      inherited: this.inherited,
      partition: this.partition,
      idsPerBlock: this.idsPerBlock,
    } = claimed);
    this.index = new IdIndex(this.idsPerBlock);
  }

  snapshot(): Sections['ids'] {
    return { guardedBlocks: this.guarded, inherited: this.inherited };
  }

  /** The blocks that the last rescale handed to no one have been deleted. */
  noteSwept(): void {
    this.inherited &&= { ...this.inherited, swept: true };
  }

  get pendingBytes(): number {
    return (this.added - this.prepared) * ID_BYTES;
  }

  async loadBlocks(): Promise<void> {
    const { partition, inherited, idsPerBlock } = this;
    for await (const { number, usedAt, hashes } of storedBlocks(this.context, {
      partition,
      inherited,
    })) {
      this.added = number * this.idsPerBlock;
      const block = this.openBlock();
      this.restore(hashes);
      block.stored = block.count;
      block.usedAt = usedAt;
      this.stored = this.added;
    }
    this.added =
      this.prepared =
      this.stored =
        Math.max(this.added, (inherited?.end ?? 0) * idsPerBlock);
  }

  /** Takes the ids of a journal entry, as far as the blocks lack them. */
  replay({ first, bytes }: IdRange, position: number, runningMs: number): void {
    const known = (this.added - first) * ID_BYTES;
    invariant(known >= 0, 'each id is in a block or in the live journal');
    if (known >= bytes.length) return;
    this.restore(bytes.subarray(known));
    this.runningMs = runningMs;
    this.carry(position, this.added);
  }

  /** Takes up the running time where the last commit left it. */
  resume(progress: Progress | undefined): void {
    this.runningMs = progress?.runningMs ?? 0;
  }

  /** Says which ids `add` will be given next. That changes nothing, but makes it quicker. */
  expect(ids: readonly string[], seed: number, inputs?: readonly Input[]): void {
    this.ahead.expect(ids, seed, inputs);
    this.index.prefetch(this.ahead.words, 0, this.ahead.count);
  }

  /** Remembers an id. False if it was known. */
  add(id: string, seed: number): boolean {
    const isNew = this.index.add(this.openBlock(), this.ahead.words, this.ahead.hash(id, seed));
    if (isNew) this.added++;
    return isNew;
  }

  /** The ids added since the last call. */
  prepareCommit(): { ids: IdRange; carried(position: number): void } {
    const [first, end] = [this.prepared, this.added];
    this.prepared = end;
    const pieces = this.blocksFrom(first).map((block) => {
      const start = Math.max(first - this.firstOf(block), 0);
      return new Uint8Array(block.words.buffer, start * ID_BYTES, (block.count - start) * ID_BYTES);
    });
    return {
      ids: { first, bytes: Buffer.concat(pieces) },
      carried: (position) => {
        if (end > first) this.carry(position, end);
      },
    };
  }

  /** The number that the next id gets. */
  get count(): number {
    return this.added;
  }

  /** Keeps the newest ids before `end` even past the cap: their messages may come again, behind any backlog. */
  guardNewest(end = this.added): void {
    const { heldMessages, maxIds } = this.context.settings.limits;
    const newest = this.blocksFrom(end - 2 * heldMessages)
      .filter((block) => this.firstOf(block) < end)
      .map(({ number }) => number);
    const guarded = [...new Set([...this.guarded, ...newest])];
    this.guarded = guarded.slice(0, maxIds / this.idsPerBlock / 2);
  }

  get isHeld(): boolean {
    return this.runningMs <= this.heldUntil;
  }

  /** For so much running time, forgets ids only past the cap. */
  hold(ms: number): void {
    this.heldUntil = Math.max(this.heldUntil, this.runningMs + ms);
  }

  /** Lets running time pass, and forgets the blocks that are then past the horizon, or past the cap. */
  age(ms: number): void {
    this.runningMs += ms;
    const { dedupeMs, limits } = this.context.settings;
    const { blocks } = this;
    for (let at = 0; ;) {
      const block = blocks[at];
      // The last stored block stays, since it tells a later start how far the ids are numbered.
      if (!block || !blocks[at + 1]?.stored) return;
      const isOld =
        !this.isHeld &&
        this.runningMs - block.usedAt > dedupeMs &&
        this.index.size - block.count >= limits.minIds;
      if (!isOld && this.index.size <= limits.maxIds) return;
      if (!isOld && this.guarded.includes(block.number)) {
        at++;
        continue;
      }
      blocks.splice(at, 1);
      this.index.remove(block);
      const { inherited } = this;
      // Other partitions may still need an inherited block.
      if (!inherited || block.number >= inherited.end) this.forgotten.push(block);
      else if (at === 0) this.inherited = { ...inherited, from: block.number + 1 };
      this.guarded = this.guarded.filter((number) => number !== block.number);
    }
  }

  oldest(): number {
    return this.unstored[0]?.position ?? Infinity;
  }

  dueAt(pressure: number): number {
    return this.storableEnd(pressure) > this.stored ? -Infinity : Infinity;
  }

  flush(batch: Batch, pressure: number): void {
    const { partition } = this;
    const end = this.storableEnd(pressure);
    for (const block of end > this.stored ? this.blocksFrom(this.stored) : []) {
      const count = Math.min(end - this.firstOf(block), block.count);
      if (count <= 0) break;
      const hashes = new Uint8Array(block.words.buffer, 0, count * ID_BYTES);
      if (!batch.offer([blockWrite(partition, { ...block, hashes })], hashes.length)) return;
      batch.whenLanded(() => {
        block.stored = count;
        this.stored = this.firstOf(block) + count;
        this.unstored = this.unstored.filter((entry) => entry.end > this.stored);
      });
    }
    for (const block of this.forgotten) {
      if (
        !batch.offer(
          [{ ...blockAddress(partition, block.number), op: 'delete' }],
          block.stored * ID_BYTES,
        )
      )
        return;
      batch.whenLanded(() => this.forgotten.shift());
    }
  }

  /** Full blocks are stored at once. The open one is only when the journal needs the room. */
  private storableEnd(pressure: number): number {
    if (this.oldest() < pressure) return this.carried;
    return this.carried - (this.carried % this.idsPerBlock);
  }

  private carry(position: number, end: number): void {
    for (const block of this.blocksFrom(Math.max(this.carried, this.stored))) {
      block.usedAt = this.runningMs;
    }
    this.carried = end;
    this.unstored.push({ position, end });
  }

  private restore(bytes: Uint8Array): void {
    const words = new Int32Array(new Uint8Array(bytes).buffer);
    for (let at = 0; at < words.length; at += ID_WORDS) {
      this.index.restore(this.openBlock(), words, at);
      this.prepared = ++this.added;
    }
  }

  private openBlock(): Block {
    const { idsPerBlock } = this;
    const number = Math.floor(this.added / idsPerBlock);
    const last = this.blocks[this.blocks.length - 1];
    if (last?.number === number) return last;
    const words = new Int32Array(idsPerBlock * ID_WORDS);
    const block = { number, words, count: 0, stored: 0, usedAt: this.runningMs };
    this.blocks.push(block);
    return block;
  }

  /** The blocks that hold id number `first` and later ones. */
  private blocksFrom(first: number): Block[] {
    const { idsPerBlock } = this;
    const before = this.blocks.findLastIndex((block) => this.firstOf(block) + idsPerBlock <= first);
    return this.blocks.slice(before + 1);
  }

  private firstOf(block: Block): number {
    return block.number * this.idsPerBlock;
  }
}
