import type { DeadLetter } from '../engine/input.js';
import type { Changes } from '../engine/protocol.js';
import type { Plan } from '../model/plan.js';
import type { Context } from './context.js';
import { addCounts, type Counts, type Tally } from './counts.js';
import { DEAD_LETTER_TABLE, deadLetterRows } from './dead-letter-table.js';
import type { Gauges } from './gauges.js';
import type { Intake } from './intake/intake.js';
import { invariant } from './invariant.js';
import { encodeEntry, encodeRows, type RowBytes, type RowRange } from './journal/entry.js';
import { progressAfter } from './journal/progress.js';
import { laneOf } from './manifest.js';
import type { Pause } from './operations/pause.js';
import { mailLaneOf } from './outbox/mail-lane.js';
import { joinRows } from './outbox/row-queue.js';
import type { Mail } from './partitions/links.js';
import type { Write } from './ports/document-store.js';
import type { Holdings } from './recovery.js';

/** With nothing to commit, the watermark is noted this often, for the next heartbeat to store. */
const NOTE_MS = 1000;

/** Gathers what has been processed since the last commit, and makes it the next journal entry. */
export class Sealer {
  read = 0;
  duplicates = 0;
  /** Dead letters of the worker's own, beside the engine's. */
  readonly setAside: DeadLetter[] = [];
  private readonly lanes: ReadonlyMap<string, string>;
  private readonly deadLetterLane = laneOf(DEAD_LETTER_TABLE);
  private attached: ((counts: Counts) => readonly Write[]) | undefined;
  private committedAt = -Infinity;
  private notedAt = -Infinity;

  constructor(
    private readonly context: Context,
    private readonly plan: Plan,
    private readonly holdings: Holdings,
    private readonly intake: Intake,
    private readonly tally: Tally,
    private readonly gauges: Gauges,
    private readonly pause: Pause,
  ) {
    this.lanes = new Map(plan.sinks.map(({ name, to }) => [name, laneOf(to)]));
  }

  get full(): boolean {
    return this.pendingBytes >= this.context.settings.limits.entryBytes;
  }

  /** When `seal` should next be called. */
  dueAt(): number {
    if (!this.holdings.committer.idle) return Infinity;
    if (this.full) return -Infinity;
    if (this.read === 0 && this.pendingBytes === 0) return this.notedAt + NOTE_MS;
    return this.committedAt + this.context.settings.commitIntervalMs;
  }

  /** Has these writes land with the next entry. They are given what that entry counts. */
  attach(writes: (counts: Counts) => readonly Write[]): void {
    this.attached = writes;
  }

  /** Only while the engine is settled and the committer idle. */
  seal(): void {
    const { control, committer, runner, keys, ids, outbox } = this.holdings;
    const now = (this.notedAt = this.context.clock.now());
    const changes = runner.takeChanges();
    const letters = [...this.setAside.splice(0), ...changes.deadLetters];
    const receipt = this.intake.seal(changes);
    const { shuffle } = receipt;
    const counts = this.takeCounts(changes, letters);
    const alongside = [...receipt.writes, ...(this.attached?.(counts) ?? [])];
    this.attached = undefined;
    this.pause.note(receipt.messages, [
      ...(receipt.messages > 0 ? letters : []),
      ...outbox.rejected.splice(0),
    ]);
    const committed = (): void => {
      receipt.committed();
      addCounts(this.tally.counts, counts);
      for (const letter of letters) this.tally.onDeadLetter(letter);
    };
    const sealedKeys = keys.seal(changes.keys);
    const sealedIds = ids.seal();
    const progress = progressAfter(control.progress, changes.watermarks, {
      frontiers: this.intake.frontiers(),
      runningMs: ids.runningMs,
      sizes: keys.sizes(),
      shuffle: shuffle?.state,
    });
    const { outputs, rows } = this.numberRows(changes, letters, shuffle?.mail ?? [], now);

    const weight = changes.keys.length + sealedIds.ids.bytes.length + outputs.length;
    if (weight + alongside.length === 0 && !shuffle?.mustLand) {
      // Any inputs here are duplicates, and with the committer idle their ids have all landed.
      control.progress = progress;
      return committed();
    }
    this.committedAt = now;
    committer.submit({
      state: encodeEntry({ progress, ids: sealedIds.ids, outputs, changes: sealedKeys.changes }),
      rows: encodeRows(rows),
      progress,
      alongside,
      carried(position) {
        sealedKeys.carried(position);
        sealedIds.carried(position);
      },
      landed: (position) => {
        outbox.add(outputs, rows, position);
        this.gauges.committed(position, receipt.times);
        committed();
      },
    });
  }

  private get pendingBytes(): number {
    const { runner, ids } = this.holdings;
    return runner.pendingBytes + ids.pendingBytes + (this.intake.pendingBytes ?? 0);
  }

  private numberRows(
    changes: Changes,
    letters: readonly DeadLetter[],
    mail: readonly Mail[],
    now: number,
  ): { outputs: RowRange[]; rows: RowBytes[] } {
    const outputs: RowRange[] = [];
    const rows: RowBytes[] = [];
    const add = (lane: string | undefined, some: RowBytes): void => {
      invariant(lane, 'rows come from a sink of the plan');
      if (some.ends.length === 0) return;
      // Two sinks may write to one table.
      const before = outputs.findLast((output) => output.lane === lane);
      const first = before ? before.first + before.count : this.holdings.outbox.nextRow(lane);
      outputs.push({ lane, first, count: some.ends.length });
      rows.push(some);
    };
    for (const some of changes.rows) add(this.lanes.get(some.sink), some);
    for (const { to, messages } of mail) add(mailLaneOf(to), joinRows(messages));
    if (letters.length > 0) {
      const token = this.context.clock.token();
      // Ids that sort as the letters came, for a replay in order.
      const digits = String(letters.length - 1).length;
      const pieces = letters.flatMap((letter, i) =>
        deadLetterRows(letter, {
          pipeline: this.plan.name,
          id: `${token}-${String(i).padStart(digits, '0')}`,
          now,
        }),
      );
      add(this.deadLetterLane, joinRows(pieces));
    }
    return { outputs, rows };
  }

  private takeCounts({ rows }: Changes, letters: readonly DeadLetter[]): Counts {
    const { read, duplicates } = this;
    this.read = this.duplicates = 0;
    const written = rows.reduce((count, { ends }) => count + ends.length, 0);
    return { read, duplicates, deadLetters: letters.length, rows: written };
  }
}
