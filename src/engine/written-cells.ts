import { ByteReader } from '../avro/byte-reader.js';
import { heldBuffer, type HeldBytes } from '../base/bytes.js';
import type { CellWrite } from './manifest.js';
import type { KeyChange } from './protocol.js';

/** Records which cells have been written, and by which schemas. Only those bind a later build. */
export class WrittenCells {
  readonly writes: Set<CellWrite>;
  /** One build writes a cell with one schema, so its first entry tells all. */
  private readonly seen: boolean[] = [];

  constructor(known: Iterable<CellWrite>) {
    this.writes = new Set(known);
  }

  /** Says whether the record has grown. */
  note(changes: readonly KeyChange[]): boolean {
    const before = this.writes.size;
    for (const { entries } of changes) {
      for (const [name, bytes] of entries) {
        const id = Number.parseInt(name, 10);
        if (this.seen[id] || !bytes) continue;
        this.seen[id] = true;
        this.writes.add(`${id}.${writerOf(bytes)}`);
      }
    }
    return this.writes.size > before;
  }
}

/** See the format in state/entry.ts. */
function writerOf(entry: HeldBytes): number {
  const input = new ByteReader(heldBuffer(entry));
  const hasDueTime = (input.byte() & 3) !== 0;
  if (hasDueTime) input.long();
  return input.long();
}
