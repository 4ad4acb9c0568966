import { inParallel } from '../../base/in-parallel.js';
import { invariant } from '../../base/invariant.js';
import { type DueKind, NO_DUE_TIMES } from '../../engine/protocol.js';
import { readDocuments, type StoreContext } from '../../store/context.js';
import { indexOfHash } from '../../store/key-hash.js';
import type { KeyImage } from '../../store/key-image.js';
import {
  dueTimesAt,
  imageAt,
  keyAt,
  readRecord,
  recordEnd,
  recordsIn,
} from '../../store/key-records.js';
import type { KeyShare } from '../../store/key-share.js';
import {
  blockBytes,
  blockField,
  HEADER_FIELDS,
  pageId,
  PAGES,
  pagesIn,
  partsOf,
} from '../../store/pages.js';
import type { Limits } from '../settings.js';
import { Block } from './block.js';
import { DueBlocks } from './due-blocks.js';
import { Page, PagedImage, sizeOf } from './page.js';
import type { PageMemory } from './page-memory.js';

const BLOCKS_PER_READ = 256;
const PARALLEL_READS = 4;
/** What one search for due keys may read. */
const DUE_BYTES = 1_000_000;
/** A key up to this size goes to its block with each commit. A larger one waits until it must. */
const SMALL_KEY_BYTES = 128;

/** Undefined unless the image still knows its place. */
const pageOf = ({ page, block, edition }: PagedImage): Page | undefined =>
  block?.edition === edition ? page : undefined;

/** One step's pages in this partition. All their headers are in memory, and such blocks as fit. */
export class StepPages {
  /** In order, with no gaps. */
  readonly pages: Page[] = [];
  readonly due = new DueBlocks();
  /** Those that differ from their documents, in the order in which they came to. */
  readonly dirty = new Set<Page>();
  /** Of those, the ones that the journal's tail waits for, oldest first. */
  readonly behind = new Set<Page>();
  /** Those to be written at once. */
  readonly urgent = new Set<Page>();

  constructor(
    readonly number: number,
    readonly share: KeyShare,
    readonly memory: PageMemory,
    readonly limits: Limits,
  ) {}

  get hasKeys(): boolean {
    return this.pages.some(({ size }) => size > 0);
  }

  async open(context: StoreContext): Promise<void> {
    const { pages, share } = this;
    let from = share.from;
    for await (const header of pagesIn(context, share.prefix, share, HEADER_FIELDS)) {
      if (header.from > from) pages.push(new Page([new Block(from, header.from)]));
      const blocks = header.blocks
        .filter(({ to }) => to > from)
        .map((one) => new Block(Math.max(one.from, from), one.to, one.bytes, one.dueTimes));
      for (const block of blocks) this.due.note(block, block.dueTimes);
      const bytes = header.blocks.reduce((sum, block) => sum + block.bytes, 0);
      const page = new Page(blocks, header.position, { parts: partsOf(header.blocks), bytes });
      page.hasLostKeys = header.from < from;
      if (page.hasLostKeys) this.hurry(page);
      pages.push(page);
      from = header.to;
    }
    if (from < share.to) pages.push(new Page([new Block(from, share.to)]));
  }

  pageAt(hash: number): Page {
    return this.pages[indexOfHash(this.pages, hash)] as Page;
  }

  /** The images of keys that are not in use. */
  async read(context: StoreContext, keys: readonly string[]): Promise<PagedImage[]> {
    const images = keys.map((key) => new PagedImage(this.number, key));
    // So short a loop lets the cache misses of many blocks overlap.
    for (const block of images.map(({ hash }) => this.blockAt(hash))) block.prefetch();
    const waiting = images.filter((image) => !this.fillImage(image));
    if (waiting.length === 0) return images;
    await this.load(context, this.widened(new Set(waiting.map(({ hash }) => this.blockAt(hash)))));
    for (const image of waiting) invariant(this.fillImage(image), 'no block goes during a read');
    return images;
  }

  /** Each key's image, a few blocks at a time. None of the keys may be in use. */
  async *readAll(context: StoreContext): AsyncGenerator<KeyImage[]> {
    for (let from = this.share.from; from < this.share.to;) {
      const { blocks } = this.pageAt(from);
      const at = indexOfHash(blocks, from);
      const some = blocks.slice(at, at + BLOCKS_PER_READ);
      await this.load(context, some);
      // A write-back may have split or joined them meanwhile.
      const images: KeyImage[] = [];
      for (const to = (some.at(-1) as Block).to; from < to;) {
        const { data, length, to: end } = this.blockAt(from);
        const all = recordsIn(data, length).map((start) => imageAt(data, start, this.number));
        images.push(...all.filter(({ hash }) => hash >= from));
        from = end;
      }
      yield images;
    }
  }

  /** The keys with the earliest due times, of those not in use. They count as in use from now on. */
  async readDue(
    context: StoreContext,
    kind: DueKind,
    isInUse: (key: string) => boolean,
  ): Promise<PagedImage[]> {
    const { due, limits } = this;
    let [count, bytes] = [0, 0];
    const earliest = due.take(kind, (block) => {
      const isWanted = count++ < limits.keysPerRead && bytes < DUE_BYTES;
      bytes += block.size;
      return isWanted;
    });
    // They stay listed during the read, in which a write-back may split or join them.
    for (const { block, time } of earliest) due.noteOne(block, kind, time);
    await this.load(context, this.widened(new Set(earliest.map(({ block }) => block))));
    count = 0;
    const taken = due.take(kind, (block) => block.isWhole && count++ < earliest.length);

    const horizon = due.firstTime(kind);
    const found: { block: Block; at: number; time: number; key: string }[] = [];
    for (const { block } of taken) {
      let next = Infinity;
      for (let at = 0; at < block.length; at = recordEnd(block.data, at)) {
        const time = dueTimesAt(block.data, at)[kind];
        if (time === undefined) continue;
        if (time > horizon) next = Math.min(next, time);
        else found.push({ block, at, time, key: keyAt(block.data, at) });
      }
      due.noteOne(block, kind, next);
    }
    const unused = found.filter(({ key }) => !isInUse(key)).sort((a, b) => a.time - b.time);
    for (const { block, time } of unused.splice(limits.keysPerRead)) due.noteOne(block, kind, time);
    return unused.map(({ block, at, key }) =>
      readRecord(block.data, at, new PagedImage(this.number, key)),
    );
  }

  /** Takes note that the journal entry at `position` has changed the image of a key in use. */
  touch(image: PagedImage, position: number): void {
    const isSmall = image.bytes <= SMALL_KEY_BYTES;
    const page = isSmall ? this.store(image) : this.pageAt(image.hash);
    if (!isSmall) page.unsettled.add(image);
    this.markDirty(page, position);
  }

  /** Takes back a key that is no longer in use. */
  release(image: PagedImage): void {
    const { unsettled } = pageOf(image) ?? this.pageAt(image.hash);
    if (unsettled.size > 0 && unsettled.delete(image)) this.store(image);
    this.noteDue(image);
  }

  /** Changes a key that is not in use. `position` is that of the journal entry behind it, if there is one. */
  put(image: KeyImage, position = Infinity): void {
    this.markDirty(this.store(image), position);
    this.noteDue(image);
  }

  hurry(page: Page): void {
    this.dirty.add(page);
    this.urgent.add(page);
  }

  /** Brings a page's blocks up to the last commit. */
  settle(page: Page): void {
    for (const image of page.unsettled) this.store(image);
    page.unsettled.clear();
  }

  /** Splits a whole block at a hash, or else until no piece is too large. */
  split(page: Page, block: Block, border?: number): void {
    if (border === undefined && block.length <= this.limits.blockBytes) return;
    this.memory.count(block, -1);
    const left = block.splitOff(border);
    this.memory.count(block, 1);
    if (!left) return;
    this.memory.count(left, 1);
    this.due.inherit(left, block);
    page.insert(left);
    this.split(page, left);
    this.split(page, block);
  }

  /** Makes these blocks whole. Their fields' names are all different, so one mask serves many pages. */
  async load(context: StoreContext, blocks: Iterable<Block>): Promise<void> {
    const missing = [...blocks].filter(({ isWhole }) => !isWhole).sort((a, b) => a.to - b.to);
    const reads: Block[][] = [];
    while (missing.length > 0) reads.push(missing.splice(0, BLOCKS_PER_READ));
    await inParallel(reads, PARALLEL_READS, async (some) => {
      const idOf = ({ from }: Block): string => pageId(this.share.prefix, this.pageAt(from).to);
      const wanted = some.map((block) => ({ block, id: idOf(block) }));
      const ids = [...new Set(wanted.map(({ id }) => id))];
      const only = ['stamp', ...some.map(blockField)];
      const documents = await readDocuments(context, PAGES, ids, only);
      const byId = new Map(documents.map((document) => [document?.id, document]));
      for (const { block, id } of wanted) {
        // A write-back may have read it meanwhile, and then moved it or changed its parts.
        const bytes = await blockBytes(context, byId.get(id), block).catch((error: unknown) => {
          if (!block.isWhole) throw error;
        });
        if (bytes && !block.isWhole) this.fill(block, bytes);
      }
    });
  }

  private blockAt(hash: number): Block {
    return this.pageAt(hash).blockAt(hash);
  }

  /** A read costs the same at any size, so while there is room it takes the rest of each page too. */
  private widened(blocks: Set<Block>): Set<Block> {
    const missing = [...blocks].filter(({ isWhole }) => !isWhole);
    let bytes = sizeOf(missing);
    for (const page of new Set(missing.map(({ from }) => this.pageAt(from)))) {
      if (!this.memory.hasRoomFor((bytes += page.stored.bytes))) break;
      for (const block of page.blocks) blocks.add(block);
    }
    return blocks;
  }

  private fill(block: Block, bytes: Buffer): void {
    const page = this.pageAt(block.from);
    this.memory.count(block, -1);
    block.fill(bytes, page.hasLostKeys && block === page.blocks[0]);
    this.memory.count(block, 1);
    this.memory.offer(block, this);
    if (block.isDirty) this.split(page, block);
  }

  /** False if its block must be read first. */
  private fillImage(image: PagedImage): boolean {
    const page = this.pageAt(image.hash);
    const block = page.blockAt(image.hash);
    if (!block.isWhole) return false;
    block.isUsed = true;
    image.moveTo(page, block, block.find(image));
    if (image.at >= 0) readRecord(block.data, image.at, image);
    return true;
  }

  private store(image: KeyImage): Page {
    const known = image instanceof PagedImage && pageOf(image) ? image : undefined;
    const page = known?.page ?? this.pageAt(image.hash);
    const block = known?.block ?? page.blockAt(image.hash);
    this.memory.count(block, -1);
    const at = block.put(image, known?.at);
    this.memory.count(block, 1);
    if (image instanceof PagedImage) image.moveTo(page, block, at);
    if (block.isWhole && block.isDirty) this.split(page, block);
    return page;
  }

  private noteDue({ hash, dueTimes }: KeyImage): void {
    if (dueTimes !== NO_DUE_TIMES) this.due.note(this.blockAt(hash), dueTimes);
  }

  private markDirty(page: Page, position: number): void {
    if (page.dirtyFrom < Infinity) return;
    page.dirtyFrom = position;
    this.dirty.add(page);
    if (position < Infinity) this.behind.add(page);
  }
}
