import { holdBytes } from '../../base/bytes.js';
import { invariant } from '../../base/invariant.js';
import { backoffMs, persist } from '../../base/retry.js';
import type { TableResource } from '../../model/resources.js';
import type { LaneState } from '../../store/control.js';
import type { Context } from '../context.js';
import { Lane, type LaneHost, ROWS_PER_APPEND } from './lane.js';

const ROWS_PER_LOOKUP = 500;
/** BigQuery lets a stream expire after three idle days. */
const IDLE_STREAM_MS = 24 * 3_600_000;

/** Appends to a committed write stream by offset, so that a row sent twice is stored once. */
export class TableLane extends Lane {
  /** Whether the stream may hold, or may yet get, rows that `state` does not count. */
  private inDoubt = true;
  /** Whether this owner made the stream. An earlier one may still be appending to its own. */
  private ownStream = false;
  private lastAppendAt = 0;
  private failuresInARow = 0;
  /** Halved by each refusal that names no row, and doubled by each success. */
  private rowsPerAppend = ROWS_PER_APPEND;
  /** Whether the stream was made after the last refusal and is still empty, so cannot be the cause of the next. */
  private isFresh = false;

  constructor(
    context: Context,
    state: LaneState,
    host: LaneHost,
    private readonly table: TableResource,
  ) {
    super(context, state, host);
  }

  override run(): Promise<void> {
    // With every committed row delivered, an earlier owner has nothing left to append.
    if (!this.waiting) this.state.stream = undefined;
    return super.run();
  }

  protected async deliverSome(): Promise<void> {
    const { context, state, table } = this;
    const { stream, offset } = state;
    if (!stream || !this.ownStream || context.clock.now() - this.lastAppendAt > IDLE_STREAM_MS) {
      return this.changeStream();
    }
    const { rows, numbers } = this.nextRows(this.rowsPerAppend);
    let tries = 0;
    const result = await this.ask(() => {
      tries++;
      return context.warehouse.append(table, stream, offset, rows);
    });
    this.lastAppendAt = context.clock.now();
    if (result.kind === 'stored') {
      this.failuresInARow = 0;
      this.isFresh = false;
      this.rowsPerAppend = Math.min(this.rowsPerAppend * 2, ROWS_PER_APPEND);
      return this.advance(rows.length);
    }
    // An unanswered try may have landed, or may yet. Only finalising the stream settles that, and a
    // client may resend of its own accord before it reports a closed stream.
    if (tries > 1 || result.kind === 'closed') return this.abandonStream();
    if (result.kind === 'refused') return this.narrowDown(numbers, result.reason);
    return this.rejectAmong(numbers, result.rows);
  }

  /** Finds the cause of a refusal that names none: first the stream is changed, then the rows are halved. */
  private async narrowDown(refused: readonly number[], reason: string): Promise<void> {
    const isSearching = this.isFresh || this.rowsPerAppend < ROWS_PER_APPEND;
    if (refused.length > 1 && isSearching) {
      this.rowsPerAppend = Math.ceil(refused.length / 2);
    } else if (this.isFresh) {
      this.isFresh = false;
      await this.reject(refused.map((row) => ({ row, reason })));
    } else {
      await this.abandonStream();
      this.isFresh = this.state.stream !== undefined;
    }
  }

  private async abandonStream(): Promise<void> {
    this.inDoubt = true;
    await this.context.scope.sleep(backoffMs(this.failuresInARow++));
    await this.changeStream();
  }

  /** Settles what the old stream holds, and records the new one before anything is appended to it. */
  private async changeStream(): Promise<void> {
    const { context, state } = this;
    const { warehouse } = context;
    const old = state.stream;
    if (old !== undefined && this.inDoubt) {
      const count = await this.ask(() => warehouse.finalize(old));
      this.advance(count === undefined ? await this.lookUp() : Math.max(count - state.offset, 0));
      invariant(state.row <= this.queue.end, 'a stream holds only committed rows');
    }
    state.stream = undefined;
    if (!this.waiting) return this.host.save();
    const stream = await this.ask(() => warehouse.createStream(this.table));
    Object.assign(state, { stream, offset: 0 });
    await this.host.save();
    this.ownStream = true;
    this.inDoubt = false;
    this.lastAppendAt = context.clock.now();
  }

  /** How many of the waiting rows the table has. They were sent in order, so it has the first few. */
  private async lookUp(): Promise<number> {
    const { context, table, queue } = this;
    context.log.warn('A write stream no longer tells its count, so its rows are looked up', {
      table: table.name,
    });
    const limits = { rows: ROWS_PER_LOOKUP, bytes: context.settings.limits.appendBytes };
    const copies = new Map<string, number>();
    let found = 0;
    for (let from = this.state.row; ;) {
      const { rows, numbers } = queue.pick(from, Infinity, this.host.marked(), limits);
      if (rows.length === 0) return found;
      const counts = await persist(context, 'The warehouse', () =>
        context.warehouse.countEqual(table, rows),
      );
      for (const [i, row] of rows.entries()) {
        const content = holdBytes(row);
        const copy = (copies.get(content) ?? 0) + 1;
        if (copy > (counts[i] ?? 0)) return found;
        copies.set(content, copy);
        found++;
      }
      from = (numbers.at(-1) ?? from) + 1;
    }
  }
}
