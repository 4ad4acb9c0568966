import { ByteReader } from '../../avro/byte-reader.js';
import { ByteWriter } from '../../avro/byte-writer.js';
import { MillraceError } from '../../avro/errors.js';
import { MARK_KINDS, type MarkKind } from '../protocol.js';
import type { WaitingRecord } from './formats.js';
import type { Shelf, Shelves } from './shelf.js';

// An entry's name is `SHELF[@SCOPE][:ITEM]`, or `…=JSON` for an item that UTF-8 cannot hold.
// Its bytes are a header, then its due time if it has a mark, its writer's index, and its value.
// The header is the format times four, plus 0 for no mark or 1 to 3 for the mark's kind.
const FORMAT = 1;
const NAME = /^(\d+)(?:@(\d+))?(?:([:=])(.*))?$/s;

/** What the worker's framing adds to an entry's name and bytes. */
const FRAME_BYTES = 8;
const TYPICAL_HEADER_BYTES = 12;
const SHORT_BYTES = 64;

/** The scope of what belongs to a whole key. Each of its windows has another. */
export const ROOT = 0;

/**
 * The unit of storage: one value, one item of a collection, one timer. Only its key changes it. Its
 * value is private to the engine, and is replaced but never altered, so undoing a change is cheap.
 */
export class Entry {
  /** Whether its key has it at present. */
  live = false;
  /** Roughly its stored size; exactly so if `measured`. */
  size = 0;
  measured = false;
  /** Whether the worker has it. */
  stored = false;
  /** Whether it is on its key's list of changes, which is linked through the entries. */
  changed = false;
  nextChanged: Entry | undefined = undefined;
  /** Its place in its agenda, or -1. */
  position = -1;

  constructor(
    readonly shelf: Shelf,
    readonly scope: number,
    /** Undefined on a shelf that holds a single value. */
    readonly item: string | undefined,
    public value: unknown,
    /** Set where it needs attention at the time `due`. */
    public mark: MarkKind | undefined,
    public due: number,
  ) {}

  get name(): string {
    const { shelf, scope, item } = this;
    const prefix = scope === ROOT ? `${shelf.id}` : `${shelf.id}@${scope}`;
    if (item === undefined) return prefix;
    return item.isWellFormed() ? `${prefix}:${item}` : `${prefix}=${JSON.stringify(item)}`;
  }

  estimateSize(): number {
    const valueBytes = this.shelf.codec.estimateSize(this.value);
    return valueBytes + (this.item?.length ?? 0) + FRAME_BYTES + TYPICAL_HEADER_BYTES;
  }

  measureSize(): number {
    return storedSize(this.name, this.#write().length);
  }

  encode(): Buffer {
    const { buffer, length } = this.#write();
    const bytes = Buffer.allocUnsafe(length);
    if (length > SHORT_BYTES) buffer.copy(bytes, 0, 0, length);
    else for (let at = 0; at < length; at++) bytes[at] = buffer[at] as number;
    return bytes;
  }

  #write(): ByteWriter {
    const { shelf, mark } = this;
    scratch.length = 0;
    scratch.byte(FORMAT * 4 + (mark ? MARK_KINDS.indexOf(mark) + 1 : 0));
    if (mark) scratch.long(this.due);
    scratch.long(shelf.writer);
    shelf.codec.write(scratch, this.value);
    return scratch;
  }
}

const scratch = new ByteWriter();

export const storedSize = (name: string, byteCount: number): number =>
  Buffer.byteLength(name) + byteCount + FRAME_BYTES;

/** Undefined for an entry of a shelf that has been dropped. */
export function decodeEntry(shelves: Shelves, name: string, bytes: Uint8Array): Entry | undefined {
  const [, id, scope = ROOT, separator, text] = NAME.exec(name) ?? [];
  const input = new ByteReader(bytes);
  const header = input.byte();
  if (id === undefined || header >> 2 !== FORMAT) {
    throw new MillraceError('The stored state has a format that this Millrace lacks. Upgrade it.');
  }
  const shelf = shelves.withId(Number(id));
  if (!shelf) return undefined;
  const mark = MARK_KINDS[(header & 3) - 1];
  const due = mark ? input.long() : 0;
  const writer = input.long();
  const value = shelf.codec.read(input.buffer.subarray(input.position), writer);
  const item = separator === '=' ? String(JSON.parse(text ?? '')) : text;
  const entry = new Entry(shelf, Number(scope), item, value, mark, due);
  entry.size = storedSize(name, bytes.length);
  entry.measured = entry.stored = true;
  return entry;
}

/** The order of a collection, which must not depend on the order in which it was loaded. */
export function compareItems({ shelf, item = '' }: Entry, { item: other = '' }: Entry): number {
  if (shelf.numbered && item.length !== other.length) return item.length - other.length;
  return item < other ? -1 : item > other ? 1 : 0;
}

const eventTimeOf = (entry: Entry): number =>
  entry.shelf.kind === 'waiting' ? (entry.value as WaitingRecord).time : 0;

/** The order in which a key's entries fall due. It is total, so a restart cannot change it. */
export function dueBefore(one: Entry, other: Entry): boolean {
  const order =
    one.due - other.due ||
    one.shelf.rank - other.shelf.rank ||
    one.scope - other.scope ||
    one.shelf.id - other.shelf.id ||
    eventTimeOf(one) - eventTimeOf(other) ||
    compareItems(one, other);
  return order < 0;
}
