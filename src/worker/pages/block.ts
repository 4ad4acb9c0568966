import { copySpan, type Span } from '../../base/bytes.js';
import { prefetch } from '../../base/prefetch.js';
import { DUE_KINDS, type DueKind, type DueTimes, NO_DUE_TIMES } from '../../engine/protocol.js';
import { keyHash } from '../../store/key-hash.js';
import type { KeyImage } from '../../store/key-image.js';
import {
  CHANGED,
  clearFlagsAt,
  dueTimesAt,
  encodeRecord,
  findRecord,
  flagsAt,
  keyAt,
  recordEnd,
  recordsIn,
  REMOVED,
} from '../../store/key-records.js';
import type { BlockHeader } from '../../store/pages.js';

const NOTHING = Buffer.alloc(0);
const GROWTH = 1.5;

/** A block's place in a heap of due times. */
export interface DueBlock {
  readonly block: Block;
  position: number;
}

/** The keys of a page in one range of hashes, as bytes outside the JS heap. */
export class Block implements BlockHeader {
  /** Its records: all of them if it is whole, or else those whose changes wait for write-back. */
  data = NOTHING;
  length = 0;
  isWhole: boolean;
  isDirty = false;
  /** Whether its page has no field with its range, so that it cannot be read again. */
  isNew = false;
  /** Whether it has been used since eviction last came by. */
  isUsed = false;
  /** Counts up whenever its records move, or it may have come to another page. */
  edition = 0;
  /** Its places in the step's `DueBlocks`. */
  due: { [kind in DueKind]?: DueBlock } | undefined;

  constructor(
    public from: number,
    public to: number,
    /** These two are as stored. */
    public bytes = 0,
    public dueTimes: DueTimes = NO_DUE_TIMES,
  ) {
    this.isWhole = bytes === 0;
  }

  /** At least what it would take if it were written now. */
  get size(): number {
    return this.isWhole ? this.length : this.length + this.bytes;
  }

  prefetch(at = 0): void {
    if (at < this.length) prefetch(this.data[at]!);
  }

  /** Where the key's record starts, or -1. */
  find({ key, hash }: Pick<KeyImage, 'key' | 'hash'>): number {
    return findRecord(this.data, this.length, key, hash);
  }

  /** Takes where the key's record is, and returns where it is now. */
  put(image: KeyImage, at = this.find(image)): number {
    // Most sessions come and go between two write-backs.
    if (at < 0 && this.isWhole && image.size === 0) return at;
    this.isDirty = true;
    return this.replace(at, encodeRecord(image));
  }

  /**
   * Makes it whole, by laying its changes over what is stored.
   * @param hasLostKeys Whether what is stored may start before its range.
   */
  fill(stored: Buffer, hasLostKeys: boolean): void {
    const { data: changes, length } = this;
    this.length = 0;
    this.resize(stored.length + length);
    this.length = stored.copy(this.data);
    if (hasLostKeys) this.keep((at) => keyHash(keyAt(this.data, at)) >= this.from);
    for (const at of recordsIn(changes, length)) {
      const key = keyAt(changes, at);
      const old = this.find({ key, hash: keyHash(key) });
      this.replace(old, { bytes: changes, start: at, end: recordEnd(changes, at) });
    }
    this.isWhole = true;
    this.edition++;
  }

  /** Frees all that can be read again. */
  shed(): void {
    if (this.isDirty) this.keep((at) => (flagsAt(this.data, at) & CHANGED) !== 0);
    else this.length = 0;
    this.resize(this.length);
    this.isWhole = this.bytes === 0;
    this.edition++;
  }

  /** Takes it as stored from now on, and returns the bytes to store. Only while whole. */
  seal(): Buffer {
    const { data } = this;
    this.keep((at) => (flagsAt(data, at) & REMOVED) === 0);
    const earliest: { [kind in DueKind]?: number } = {};
    for (let at = 0; at < this.length; at = recordEnd(data, at)) {
      clearFlagsAt(data, at);
      const dueTimes = dueTimesAt(data, at);
      if (dueTimes === NO_DUE_TIMES) continue;
      for (const kind of DUE_KINDS) {
        const time = dueTimes[kind];
        if (time !== undefined) earliest[kind] = Math.min(time, earliest[kind] ?? time);
      }
    }
    this.dueTimes = Object.keys(earliest).length > 0 ? earliest : NO_DUE_TIMES;
    this.bytes = this.length;
    this.edition++;
    this.isDirty = this.isNew = false;
    if (data.length > 2 * this.length) this.resize(this.length);
    return Buffer.from(this.data.subarray(0, this.length));
  }

  /**
   * Gives up its keys below a hash, to the block that it returns. By default that is about half of its
   * bytes, and nothing if all its keys have one hash. Only while whole.
   */
  splitOff(border?: number): Block | undefined {
    const { data } = this;
    const records = recordsIn(data, this.length).map((at) => ({
      at,
      end: recordEnd(data, at),
      hash: keyHash(keyAt(data, at)),
    }));
    const to = border ?? middleOf(records, this.length);
    if (to === undefined) return undefined;
    const left = new Block(this.from, to);
    left.resize(records.reduce((sum, { at, end, hash }) => sum + (hash < to ? end - at : 0), 0));
    this.length = 0;
    for (const { at, end, hash } of records) {
      const block = hash < to ? left : this;
      for (let next = at; next < end;) block.data[block.length++] = data[next++] as number;
    }
    if (data.length > 4 * this.length) this.resize(this.length);
    this.from = to;
    this.edition++;
    this.isDirty = this.isNew = left.isDirty = left.isNew = true;
    return left;
  }

  /** Takes over the block before it. Both must be whole. */
  absorb(left: Block): void {
    this.replace(-1, { bytes: left.data, start: 0, end: left.length });
    this.from = left.from;
    left.edition++;
    this.edition++;
    this.isDirty = this.isNew = true;
  }

  private replace(at: number, record: Span): number {
    const size = record.end - record.start;
    if (at >= 0) {
      const end = recordEnd(this.data, at);
      if (end - at === size) {
        copySpan(record, this.data, at);
        return at;
      }
      this.edition++;
      this.data.copyWithin(at, end, this.length);
      this.length -= end - at;
    }
    const length = this.length + size;
    if (length > this.data.length) this.resize(Math.max(length, Math.ceil(this.length * GROWTH)));
    copySpan(record, this.data, this.length);
    this.length = length;
    return length - size;
  }

  private keep(isKept: (at: number) => boolean): void {
    const { data } = this;
    let length = 0;
    for (let at = 0, end = 0; at < this.length; at = end) {
      end = recordEnd(data, at);
      if (!isKept(at)) continue;
      if (length < at) data.copyWithin(length, at, end);
      length += end - at;
    }
    this.length = length;
  }

  /** Outside Node's pool, where one small block would keep its neighbours' memory alive. */
  private resize(capacity: number): void {
    const data = capacity === 0 ? NOTHING : Buffer.allocUnsafeSlow(capacity);
    if (this.length > 0) this.data.copy(data, 0, 0, this.length);
    this.data = data;
  }
}

/** The hash that parts the records' bytes most evenly. */
function middleOf(
  records: readonly { at: number; end: number; hash: number }[],
  bytes: number,
): number | undefined {
  let best: number | undefined;
  let [bestGap, before, previous] = [Infinity, 0, Infinity];
  for (const { at, end, hash } of records.toSorted((a, b) => a.hash - b.hash)) {
    const gap = Math.abs(before - bytes / 2);
    if (hash > previous && gap < bestGap) [best, bestGap] = [hash, gap];
    before += end - at;
    previous = hash;
  }
  return best;
}
