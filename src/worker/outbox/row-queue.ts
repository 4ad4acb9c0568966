import { viewsOf } from '../../base/bytes.js';
import { invariant } from '../../base/invariant.js';
import type { RowBytes } from '../../store/journal-entry.js';

interface Chunk extends RowBytes {
  /** The number of its first row. */
  readonly first: number;
  /** The journal entry that holds it. */
  readonly position: number;
}

export interface Picked {
  readonly rows: Uint8Array[];
  /** Each row's number. */
  readonly numbers: number[];
}

export function joinRows(rows: readonly Uint8Array[]): RowBytes {
  let end = 0;
  return { bytes: Buffer.concat(rows), ends: rows.map((row) => (end += row.length)) };
}

/** One lane's committed rows that may still be needed, by number. */
export class RowQueue {
  bytes = 0;
  private readonly chunks: Chunk[] = [];

  /** @param end The number after the last row. */
  constructor(public end: number) {}

  get oldestPosition(): number {
    return this.chunks[0]?.position ?? Infinity;
  }

  push(first: number, { bytes, ends }: RowBytes, position: number): void {
    invariant(first <= this.end, 'each undelivered row is in the live journal');
    this.chunks.push({ first, bytes, ends, position });
    this.bytes += bytes.length;
    this.end = Math.max(this.end, first + ends.length);
  }

  /** The size of the chunks that have this row or later ones, and the first entry that holds one. */
  from(row: number): { bytes: number; position: number } {
    const found = { bytes: 0, position: Infinity };
    for (let at = this.chunks.length - 1; at >= 0; at--) {
      const { first, ends, bytes, position } = this.chunks[at] as Chunk;
      if (first + ends.length <= row) break;
      found.bytes += bytes.length;
      found.position = position;
    }
    return found;
  }

  /** The number of the first row whose entry is at this position or later. */
  firstAt(position: number): number {
    return this.chunks.find((chunk) => chunk.position >= position)?.first ?? this.end;
  }

  dropBefore(row: number): void {
    for (let chunk = this.chunks[0]; chunk && chunk.first + chunk.ends.length <= row;) {
      this.bytes -= chunk.bytes.length;
      this.chunks.shift();
      chunk = this.chunks[0];
    }
  }

  /** Rows from `from` and before `to`, without the skipped: at least one, and then up to the limits. */
  pick(
    from: number,
    to: number,
    skipped: ReadonlySet<number>,
    limits: { rows: number; bytes: number },
  ): Picked {
    const picked: Picked = { rows: [], numbers: [] };
    let bytes = 0;
    for (const { first, bytes: all, ends } of this.chunks) {
      const view = viewsOf(all);
      for (let i = Math.max(from - first, 0); i < ends.length; i++) {
        if (first + i >= to) return picked;
        if (skipped.size > 0 && skipped.has(first + i)) continue;
        const row = view(i === 0 ? 0 : ends[i - 1]!, ends[i]!);
        bytes += row.length;
        const count = picked.rows.length;
        if (count > 0 && (bytes > limits.bytes || count >= limits.rows)) return picked;
        picked.rows.push(row);
        picked.numbers.push(first + i);
      }
    }
    return picked;
  }

  row(number: number): Uint8Array {
    const [row] = this.pick(number, number + 1, new Set(), { rows: 1, bytes: 0 }).rows;
    invariant(row, 'a rejected row is kept until its dead letter is delivered');
    return row;
  }
}
