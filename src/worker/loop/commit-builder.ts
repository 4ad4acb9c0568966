import { invariant } from '../../base/invariant.js';
import type { DeadLetter } from '../../engine/input.js';
import type { Changes, Runner } from '../../engine/protocol.js';
import { WrittenCells } from '../../engine/written-cells.js';
import type { Plan } from '../../model/plan.js';
import type { Write } from '../../ports/document-store.js';
import { type Control, shuffleLaneOf } from '../../store/control.js';
import { addCounts, type Counts } from '../../store/counts.js';
import { DEAD_LETTER_TABLE, deadLetterRows } from '../../store/dead-letter-table.js';
import {
  encodeJournalEntry,
  encodeRows,
  type RowBytes,
  type RowRange,
} from '../../store/journal-entry.js';
import { laneOf } from '../../store/manifest.js';
import { notesAmong } from '../../store/notes.js';
import { progressAfter } from '../../store/progress.js';
import type { Context } from '../context.js';
import type { SeenIds } from '../dedupe/seen-ids.js';
import type { Intake, ShuffleMessages } from '../intake/intake.js';
import type { Pause } from '../intake/pause.js';
import type { Committer } from '../journal/committer.js';
import type { KeyCache } from '../keys/key-cache.js';
import type { Outbox } from '../outbox/outbox.js';
import { joinRows } from '../outbox/row-queue.js';
import type { Gauges } from '../stats/gauges.js';
import type { Tally } from '../stats/tally.js';
import type { Admitter } from './admitter.js';

/** With nothing to commit, the watermark is noted this often, for the next heartbeat to store. */
const NOTE_MS = 1000;

interface Parts {
  readonly claimed: Pick<Control, 'written'>;
  readonly intake: Intake;
  readonly admitter: Admitter;
  readonly ids: SeenIds;
  readonly runner: Runner;
  readonly keys: KeyCache;
  readonly committer: Committer;
  readonly outbox: Outbox;
  readonly pause: Pause;
  readonly gauges: Gauges;
  readonly tally: Tally;
}

/** Gathers what has been processed since the last commit, and makes it the next journal entry. */
export class CommitBuilder {
  private readonly lanes: ReadonlyMap<string, string>;
  private readonly deadLetterLane = laneOf(DEAD_LETTER_TABLE);
  private attached: ((counts: Counts) => readonly Write[]) | undefined;
  private readonly cells: WrittenCells;
  private committedAt = -Infinity;
  private notedAt = -Infinity;

  constructor(
    private readonly context: Context,
    private readonly plan: Plan,
    private readonly parts: Parts,
  ) {
    this.lanes = new Map(plan.sinks.map(({ name, to }) => [name, laneOf(to)]));
    this.cells = new WrittenCells(parts.claimed.written ?? []);
    parts.committer.control.provide('cells', () => ({ written: [...this.cells.writes] }));
  }

  get full(): boolean {
    return this.pendingBytes >= this.context.settings.limits.entryBytes;
  }

  /** When the next commit should be built. */
  dueAt(): number {
    if (!this.parts.committer.idle) return Infinity;
    if (this.full || this.parts.keys.wantsCommit) return -Infinity;
    if (!this.parts.admitter.hasRead && this.pendingBytes === 0) return this.notedAt + NOTE_MS;
    return this.committedAt + this.context.settings.commitIntervalMs;
  }

  /** Has these writes land with the next entry. They are given what that entry counts. */
  attach(writes: (counts: Counts) => readonly Write[]): void {
    this.attached = writes;
  }

  /** Only while the engine is settled. */
  commitIfDue(): void {
    const { scope, clock } = this.context;
    if (scope.reason) throw scope.reason;
    if (this.dueAt() <= clock.now()) this.build();
  }

  /** Only while the engine is settled. Resolves once all that has been processed has landed. */
  async commitAll(): Promise<void> {
    const { committer } = this.parts;
    await this.context.scope.until(() => committer.idle);
    this.build();
    await this.context.scope.until(() => committer.idle);
  }

  private build(): void {
    const { intake, admitter, ids, runner, keys, committer, outbox, pause, gauges, tally } =
      this.parts;
    const now = (this.notedAt = this.context.clock.now());
    const changes = runner.takeChanges();
    const { read, duplicates, letters: own } = admitter.take();
    const letters = [...own, ...changes.deadLetters];
    const receipt = intake.prepareCommit(changes);
    const { shuffle } = receipt;
    const written = changes.rows.reduce((count, { ends }) => count + ends.length, 0);
    const counts = { read, duplicates, deadLetters: letters.length, rows: written };
    const alongside = [...receipt.writes, ...(this.attached?.(counts) ?? [])];
    this.attached = undefined;
    pause.note(receipt.messages, [
      ...(receipt.messages > 0 ? letters : []),
      ...outbox.rejected.splice(0),
    ]);
    const committed = (): void => {
      receipt.committed();
      addCounts(tally.counts, counts);
      gauges.measureRates();
      for (const letter of letters) tally.onDeadLetter(letter);
    };
    const preparedKeys = keys.prepareCommit(changes.keys);
    const preparedIds = ids.prepareCommit();
    const progress = progressAfter(committer.progress, changes.watermarks, {
      frontiers: receipt.frontiers,
      runningMs: ids.runningMs,
      sizes: keys.sizes(),
      shuffle: shuffle?.state,
    });
    const { outputs, rows } = this.numberRows(changes, letters, shuffle?.shuffled ?? [], now);

    const weight = changes.keys.length + preparedIds.ids.bytes.length + outputs.length;
    if (weight + alongside.length === 0 && !shuffle?.mustLand) {
      // Any inputs here are duplicates, and with the committer idle their ids have all landed.
      committer.setProgress(progress);
      return committed();
    }
    this.committedAt = now;
    // The control document then goes with the entry's first batch, or before it.
    if (this.cells.note(changes.keys)) committer.saveSoon();
    committer.submit({
      state: encodeJournalEntry({
        progress,
        ids: preparedIds.ids,
        outputs,
        changes: preparedKeys.changes,
        notes: notesAmong(alongside),
      }),
      rows: encodeRows(rows),
      progress,
      alongside,
      carried(position) {
        preparedKeys.carried(position);
        preparedIds.carried(position);
      },
      landed: (position) => {
        outbox.add(outputs, rows, position);
        gauges.committed(position, receipt.times.concat(changes.calledTimes));
        committed();
      },
    });
  }

  private get pendingBytes(): number {
    const { runner, ids, intake } = this.parts;
    return runner.pendingBytes + ids.pendingBytes + (intake.pendingBytes ?? 0);
  }

  private numberRows(
    changes: Changes,
    letters: readonly DeadLetter[],
    shuffled: readonly ShuffleMessages[],
    now: number,
  ): { outputs: RowRange[]; rows: RowBytes[] } {
    const outputs: RowRange[] = [];
    const rows: RowBytes[] = [];
    const add = (lane: string | undefined, some: RowBytes): void => {
      invariant(lane, 'rows come from a sink of the plan');
      if (some.ends.length === 0) return;
      // Two sinks may write to one table.
      const before = outputs.findLast((output) => output.lane === lane);
      const first = before ? before.first + before.count : this.parts.outbox.nextRow(lane);
      outputs.push({ lane, first, count: some.ends.length });
      rows.push(some);
    };
    for (const some of this.parts.outbox.withSequenceNumbers(changes.rows))
      add(this.lanes.get(some.sink), some);
    for (const { to, messages } of shuffled) add(shuffleLaneOf(to), joinRows(messages));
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
}
