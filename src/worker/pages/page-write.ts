import { indexOfHash } from '../../store/key-hash.js';
import { pageId, pageWrites, partDeletes, partsOf } from '../../store/pages.js';
import type { Batch } from '../journal/batch.js';
import type { Block } from './block.js';
import { Page, sizeOf } from './page.js';
import type { StepPages } from './step-pages.js';

/** A page below this share of the limit joins its neighbours, as long as they stay below the next together. */
const SMALL_SHARE = 0.25;
const JOINED_SHARE = 0.5;
const MOST_JOINED = 32;
/** How full the pieces of a page that is cut are at most. */
const CUT_SHARE = 0.75;
/** Room for a block's place in the header, and for its field's name. */
const BLOCK_OVERHEAD_BYTES = 120;

/** What the write of a page goes by. */
export interface Moment {
  /** The last journal entry whose changes the pages in memory have. */
  readonly position: number;
  readonly asOf: number;
}

/** The write of one dirty page: of its changed blocks, or of all, where it is cut or joins its neighbours. */
export class PageWrite {
  /** It and the neighbours that it joins. All are pinned until `unpin`. */
  readonly pages: Page[];
  private readonly isRewrite: boolean;

  /** @param borders The hashes that no page may span. */
  constructor(
    readonly step: StepPages,
    page: Page,
    private readonly borders: readonly number[],
  ) {
    step.settle(page);
    this.pages = withNeighbours(step, page, borders);
    for (const one of this.pages) one.isPinned = true;
    this.isRewrite = this.pages.length > 1 || this.needsRewrite(page);
  }

  /** Those that must be whole before `addTo`. */
  get blocks(): Block[] {
    const blocks = this.pages.flatMap((page) => page.blocks);
    return this.isRewrite ? blocks : blocks.filter(({ isDirty }) => isDirty);
  }

  /** Adds as much as fits. What is left of the page stays dirty. */
  addTo(batch: Batch, moment: Moment): void {
    const { pages, blocks } = this;
    const last = pages.at(-1) as Page;
    // A change that no journal entry brought may have come since it was planned.
    const isOutdated = this.isRewrite
      ? pages.length > 1 && this.cutOf(blocks) !== undefined
      : this.needsRewrite(last) || blocks.some(({ isWhole }) => !isWhole);
    if (isOutdated) return;
    if (!this.isRewrite) return this.writeChanged(batch, moment, last, blocks);

    const position = Math.max(moment.position, Math.min(...pages.map((page) => page.position)));
    const at = { ...moment, position };
    const isEmpty = last.stored.parts === 0 && !blocks.some(({ isDirty }) => isDirty);
    if (isEmpty && pages.length === 1) return this.markClean(last, position);
    for (let cut = this.cutOf(blocks); cut !== undefined; cut = this.cutOf(last.blocks)) {
      if (!this.writePiece(batch, at, last, cut)) return;
    }
    this.writeRest(batch, at, last);
  }

  unpin(): void {
    for (const page of this.pages) page.isPinned = false;
  }

  /** Once the batch has landed: has the page written again if it can join a neighbour that was in the way. */
  joinIfSmall(): void {
    const last = this.pages.at(-1) as Page;
    if (withNeighbours(this.step, last, this.borders).length > 1) this.step.hurry(last);
  }

  private needsRewrite(page: Page): boolean {
    const { pageBytes, blockBytes } = this.step.limits;
    const { blocks, stored, size } = page;
    if (stored.parts !== 1 || page.hasLostKeys || spansBorder(page, this.borders)) return true;
    return (
      size > pageBytes ||
      blocks.length > 8 * Math.ceil(size / blockBytes) ||
      blocks.every(({ isDirty }) => isDirty)
    );
  }

  /** Where the first piece of these blocks must end, if they cannot be one page. */
  private cutOf(blocks: readonly Block[]): number | undefined {
    const { pageBytes } = this.step.limits;
    const [from, to] = [(blocks[0] as Block).from, (blocks.at(-1) as Block).to];
    const size = sizeOf(blocks);
    let cut = Math.min(to, ...this.borders.filter((border) => border > from));
    if (size > pageBytes) {
      let room = size / Math.ceil(size / (pageBytes * CUT_SHARE));
      const past = blocks.find((block, at) => (room -= block.size) < 0 && at > 0);
      cut = Math.min(cut, past?.from ?? to);
    }
    return cut < to ? cut : undefined;
  }

  private writeChanged(batch: Batch, moment: Moment, page: Page, blocks: Block[]): void {
    const position = Math.max(moment.position, page.position);
    if (blocks.length > 0) {
      if (!makeRoom(batch, sizeOf(blocks), page.blocks.length)) return;
      this.write(batch, { ...moment, position }, page, blocks, 'merge');
    }
    this.markClean(page, position);
  }

  /** Even an empty piece is written, since it hides the keys that the rest's document still has. */
  private writePiece(batch: Batch, moment: Moment, page: Page, cut: number): boolean {
    const { step } = this;
    if (page.blockAt(cut).from < cut) step.split(page, page.blockAt(cut), cut);
    const count = indexOfHash(page.blocks, cut);
    if (!makeRoom(batch, sizeOf(page.blocks.slice(0, count)), count)) return false;
    const piece = new Page(this.packed(page.blocks.slice(0, count)), moment.position);
    page.blocks = page.blocks.slice(count);
    step.pages.splice(step.pages.indexOf(page), 0, piece);
    piece.isPinned = true;
    batch.whenLanded(() => (piece.isPinned = false));
    this.write(batch, moment, piece, piece.blocks, 'set');
    page.hasLostKeys = page.stored.parts > 0;
    step.hurry(page);
    return true;
  }

  private writeRest(batch: Batch, moment: Moment, last: Page): void {
    const { step, pages, blocks } = this;
    const replaced = pages.reduce((sum, { stored }) => sum + stored.bytes, 0);
    if (!makeRoom(batch, Math.max(sizeOf(blocks), replaced), blocks.length)) return;
    const idOf = (page: Page): string => pageId(step.share.prefix, page.to);
    for (const page of pages.slice(0, -1)) {
      batch.add(partDeletes(idOf(page), 0, page.stored.parts), 0);
      step.pages.splice(step.pages.indexOf(page), 1);
      this.markClean(page, moment.position);
    }
    last.blocks = this.packed(blocks);
    const before = last.stored.parts;
    const isNeeded = (): boolean => step.pages.length > 1 || last.size > 0;
    this.write(batch, moment, last, last.blocks, 'set', isNeeded);
    batch.add(partDeletes(idOf(last), last.stored.parts, before), 0);
    last.hasLostKeys = false;
    this.markClean(last, moment.position);
  }

  private write(
    batch: Batch,
    { position, asOf }: Moment,
    page: Page,
    blocks: readonly Block[],
    op: 'set' | 'merge',
    isNeeded = (): boolean => true,
  ): void {
    const { memory, share } = this.step;
    const written = blocks.map((block) => {
      memory.count(block, -1);
      const bytes = block.seal();
      memory.count(block, 1);
      memory.offer(block, this.step);
      return [block, bytes] as const;
    });
    page.stored = { parts: isNeeded() ? partsOf(page.blocks) : 0, bytes: page.size };
    if (page.stored.parts === 0) return;
    const header = { from: page.from, to: page.to, position, blocks: page.blocks };
    batch.add(pageWrites(share.prefix, header, written, { op, stamp: batch.token, asOf }), 0);
  }

  /** Joins the blocks that have become small. */
  private packed(blocks: readonly Block[]): Block[] {
    const { memory, due, limits } = this.step;
    const kept: Block[] = [];
    for (const block of blocks) {
      const left = kept.at(-1);
      if (left && left.length + block.length <= limits.blockBytes / 2) {
        memory.forget(left);
        memory.count(block, -1);
        block.absorb(left);
        memory.count(block, 1);
        due.inherit(block, left);
        due.forget(left);
        kept.pop();
      }
      kept.push(block);
    }
    return kept;
  }

  private markClean(page: Page, position: number): void {
    const { dirty, behind, urgent } = this.step;
    for (const set of [dirty, behind, urgent]) set.delete(page);
    page.dirtyFrom = Infinity;
    page.position = position;
  }
}

const makeRoom = (batch: Batch, bytes: number, blocks: number): boolean =>
  batch.offer([], bytes + blocks * BLOCK_OVERHEAD_BYTES);

export const spansBorder = ({ from, to }: Page, borders: readonly number[]): boolean =>
  borders.some((border) => border > from && border < to);

/** A page, with the neighbours that it should join if it is small. */
function withNeighbours(step: StepPages, page: Page, borders: readonly number[]): Page[] {
  const { pageBytes } = step.limits;
  const joined = [page];
  let size = page.size;
  if (size >= pageBytes * SMALL_SHARE || spansBorder(page, borders)) return joined;
  const index = indexOfHash(step.pages, page.from);
  for (const way of [-1, 1]) {
    for (let at = index + way; joined.length < MOST_JOINED; at += way) {
      const other = step.pages[at];
      if (!other || other.isPinned || spansBorder(other, borders)) break;
      if (borders.includes(way < 0 ? other.to : other.from)) break;
      step.settle(other);
      if (size + other.size > pageBytes * JOINED_SHARE) break;
      size += other.size;
      if (way < 0) joined.unshift(other);
      else joined.push(other);
    }
  }
  return joined;
}
