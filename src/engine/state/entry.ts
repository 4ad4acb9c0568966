import { ByteReader } from '../../avro/byte-reader.js';
import { ByteWriter } from '../../avro/byte-writer.js';
import { heldBuffer, type HeldBytes } from '../../base/bytes.js';
import { MillraceError } from '../../base/errors.js';
import { DUE_KINDS, type DueKind } from '../protocol.js';
import type { CellStorage, StepStorage } from './cell-storage.js';
import type { WaitingRecord } from './formats.js';

// An entry's name is `CELL[@SCOPE][:ITEM]`, or `…=JSON` for an item that UTF-8 cannot hold.
// Its bytes are a header, then its due time if it has a due time, its writer's index, and its value.
// The header is the format times four, plus 0 for no due time or 1 to 3 for its kind.
const FORMAT = 1;
const NAME = /^(\d+)(?:@(\d+))?(?:([:=])(.*))?$/s;

/** What the worker's framing adds to an entry's name and bytes. */
const FRAME_BYTES = 8;
const TYPICAL_HEADER_BYTES = 12;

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
  previousChanged: Entry | undefined = undefined;
  /** The next of a key that has few. */
  next: Entry | undefined = undefined;
  /** Its place among the due times of a key that has many. */
  position = -1;

  constructor(
    readonly storage: CellStorage,
    readonly scope: number,
    /** Undefined on a cell storage that holds a single value. */
    readonly item: string | undefined,
    public value: unknown,
    /** Set where it needs attention at the time `due`. */
    public dueKind: DueKind | undefined,
    public due: number,
  ) {}

  /** No event may find a window that a replay has brought back for a moment, which has no due time. */
  get isOpenWindow(): boolean {
    return this.dueKind !== undefined && this.storage.kind === 'window';
  }

  get name(): string {
    const { storage, scope, item } = this;
    const prefix = scope === ROOT ? storage.label : `${storage.label}@${scope}`;
    if (item === undefined) return prefix;
    return item.isWellFormed() ? `${prefix}:${item}` : `${prefix}=${JSON.stringify(item)}`;
  }

  estimateSize(): number {
    const valueBytes = this.storage.codec.estimateSize(this.value);
    return valueBytes + (this.item?.length ?? 0) + FRAME_BYTES + TYPICAL_HEADER_BYTES;
  }

  measureSize(): number {
    return storedSize(this.name, this.write().length);
  }

  encode(): HeldBytes {
    const { buffer, length } = this.write();
    return buffer.toString('latin1', 0, length);
  }

  private write(): ByteWriter {
    const { storage, dueKind } = this;
    scratch.length = 0;
    scratch.byte(FORMAT * 4 + (dueKind ? DUE_KINDS.indexOf(dueKind) + 1 : 0));
    if (dueKind) scratch.long(this.due);
    scratch.long(storage.writer);
    storage.codec.write(scratch, this.value);
    return scratch;
  }
}

const scratch = new ByteWriter();

/** Most names are one digit, and to ask Node for its bytes would cost more than encoding the entry. */
export const storedSize = (name: string, byteCount: number): number =>
  (name.length === 1 ? 1 : Buffer.byteLength(name)) + byteCount + FRAME_BYTES;

/** Undefined for an entry of a cell storage that has been dropped. */
export function decodeEntry(
  storages: StepStorage,
  name: string,
  bytes: HeldBytes,
): Entry | undefined {
  // Most names are a cell storage's id and no more.
  const plain = storages.withLabel(name);
  const parts = plain ? undefined : NAME.exec(name);
  const input = new ByteReader(heldBuffer(bytes));
  const header = input.byte();
  if (parts === null || header >> 2 !== FORMAT) {
    throw new MillraceError('The stored state has a format that this Millrace lacks. Upgrade it.');
  }
  const storage = plain ?? storages.withId(Number(parts?.[1]));
  if (!storage) return undefined;
  const dueKind = DUE_KINDS[(header & 3) - 1];
  const due = dueKind ? input.long() : 0;
  const writer = input.long();
  const value = storage.codec.read(input, writer);
  const item = parts?.[3] === '=' ? String(JSON.parse(parts[4] ?? '')) : parts?.[4];
  const entry = new Entry(storage, Number(parts?.[2] ?? ROOT), item, value, dueKind, due);
  entry.size = storedSize(name, bytes.length);
  entry.measured = entry.stored = true;
  return entry;
}

/** The order of a collection, which must not depend on the order in which it was loaded. */
export function compareItems({ storage, item = '' }: Entry, { item: other = '' }: Entry): number {
  if (storage.numbered && item.length !== other.length) return item.length - other.length;
  return item < other ? -1 : item > other ? 1 : 0;
}

const eventTimeOf = (entry: Entry): number =>
  entry.storage.kind === 'waiting' ? (entry.value as WaitingRecord).time : 0;

/** The order in which a key's entries fall due. It is total, so a restart cannot change it. */
export function dueBefore(one: Entry, other: Entry): boolean {
  const order =
    one.due - other.due ||
    one.storage.rank - other.storage.rank ||
    one.scope - other.scope ||
    one.storage.id - other.storage.id ||
    eventTimeOf(one) - eventTimeOf(other) ||
    compareItems(one, other);
  return order < 0;
}
