import type { Control } from '../../store/control.js';
import type { Context } from '../context.js';
import type { SeenIds } from '../dedupe/seen-ids.js';
import type { Intake } from '../intake/intake.js';
import type { KeyCache } from '../keys/key-cache.js';
import type { Outbox } from '../outbox/outbox.js';
import type { Admitter } from './admitter.js';
import { CallControl, type CallParts } from './call-control.js';
import type { CommitBuilder } from './commit-builder.js';

/** A longer gap between two turns is a freeze, and not running time. */
const LONGEST_TURN_MS = 5000;

/** Commands from other programs, which take the place of a batch of inputs. */
export interface Commands {
  readonly hasCommand: boolean;
  applyNext(): Promise<void>;
}

interface Parts extends CallParts {
  readonly claimed: Pick<Control, 'live'>;
  readonly intake: Intake;
  readonly admitter: Admitter;
  readonly ids: SeenIds;
  readonly keys: KeyCache;
  readonly builder: CommitBuilder;
  readonly outbox: Outbox;
  readonly commands: Commands;
}

/** The owner's main task. Each turn takes a batch of inputs, fires the timers that are due, and builds a commit. */
export class Loop {
  private readonly calls: CallControl;
  private stopping = false;
  private rescale: 'none' | 'asked' | 'resting' = 'none';
  private watermark: number;
  private turnedAt: number;

  constructor(
    private readonly context: Context,
    private readonly parts: Parts,
  ) {
    this.calls = new CallControl(parts);
    this.watermark = Number(parts.committer.progress?.watermark ?? -Infinity);
    this.turnedAt = context.clock.now();
  }

  get isRescaling(): boolean {
    return this.rescale !== 'none';
  }

  /** Processes until the intake has ended or `stop` is called, and then commits all. */
  async run(): Promise<void> {
    const { mode, intake, driver, commands, builder } = this.parts;
    await this.calls.start();
    // An earlier run was cut off while it closed the windows at the end of its files.
    if (this.watermark === Infinity) await this.closeWindows();
    while (!this.stopping && !intake.ended) {
      await this.waitForRoom();
      this.advanceClocks();
      if (!(await this.fireTimers()) || this.stopping) break;
      if (this.hasCommand) await commands.applyNext();
      else await driver.paced('inputs', (most) => this.takeInputs(most));
      this.raiseWatermark();
      await this.fireTimers();
      builder.commitIfDue();
      await this.waitForWork();
    }
    if (mode.kind === 'files' && intake.ended)
      await (mode.keepOpen ? this.finishCalls() : this.closeWindows());
    if (this.stopping) await this.calls.windDown();
    await builder.commitAll();
  }

  stop(): void {
    this.parts.intake.stop();
    this.stopping = true;
    this.setCallMode();
  }

  /** Has it finish what is under way and then do nothing, until a rescale fences it. */
  comeToRest(): void {
    if (this.rescale === 'none') this.rescale = 'asked';
  }

  private get hasCommand(): boolean {
    return this.parts.commands.hasCommand && this.rescale !== 'resting';
  }

  /** Waits while any of the things that processing fills is full. The backlog stays where it is. */
  private async waitForRoom(): Promise<void> {
    const { scope, clock } = this.context;
    const { keys, outbox, builder } = this.parts;
    const hasRoom = (): boolean => this.stopping || !(builder.full || keys.crowded || outbox.full);
    do {
      builder.commitIfDue();
      const planned = builder.dueAt();
      await scope.until(() => hasRoom() || builder.dueAt() < planned, planned - clock.now());
    } while (!hasRoom());
    keys.trim();
  }

  private advanceClocks(): void {
    const { claimed, intake, watch, runner, driver, ids, outbox, committer } = this.parts;
    const now = this.context.clock.now();
    const elapsed = Math.min(Math.max(now - this.turnedAt, 0), LONGEST_TURN_MS);
    this.turnedAt = now;
    // Ids grow no older while a message that was committed but not acknowledged may still be waiting.
    ids.age(intake.caughtUp || !claimed.live ? elapsed : 0);
    watch.review(now, intake.caughtUp, intake.redeliveryMs);
    // At rest processing time stands still, or timers might never leave an instant of it.
    if (this.rescale !== 'resting') runner.setNow(now);
    if (this.rescale === 'asked') {
      this.rescale = 'resting';
      intake.drain?.();
      outbox.keepShuffleIn(committer.ring);
      driver.startCalls();
    }
    // Events that still waited for a call could be overtaken by later ones in another partition.
    if (this.rescale === 'resting' && !runner.calls.areWaiting) committer.keepDraining();
    this.setCallMode();
  }

  private setCallMode(): void {
    this.calls.setMode({ stopping: this.stopping, isRescaling: this.isRescaling });
  }

  private get mayTakeInputs(): boolean {
    return this.parts.intake.hasInputs && !this.parts.runner.calls.full;
  }

  private async takeInputs(most: number): Promise<void> {
    const { intake, watch, driver, admitter } = this.parts;
    if (!this.mayTakeInputs) return;
    if (watch.active) {
      return watch.takeInputs(intake, most, admitter, (batch) => {
        driver.push(batch, this.watermark);
        return driver.settle();
      });
    }
    // Shuffle batches are small, and each would else pay for a read of keys, or a round of calls, of its own.
    for (let left = most; left > 0;) {
      const batch = intake.next(left);
      if (batch) left -= driver.push(batch, this.watermark);
      if (!batch || (batch.kind === 'read' && !batch.continues)) break;
    }
    await driver.settle();
  }

  private raiseWatermark(): void {
    const early = this.parts.intake.takeEarlyWatermark?.();
    if (early) this.parts.runner.closeEarly(early);
    const watermark = this.parts.intake.watermark();
    if (watermark <= this.watermark) return;
    this.watermark = watermark;
    this.parts.runner.advanceWatermark(watermark);
  }

  /** Fires all that are due, a batch at a time. False if it was stopped first. */
  private async fireTimers(): Promise<boolean> {
    const { driver, watch, runner, builder } = this.parts;
    for (;;) {
      const next = await driver.settle();
      if (next === undefined) return true;
      if (this.stopping) return false;
      await driver.paced('timers', (most) =>
        watch.fireTimers(next, most, {
          fire: (count) => driver.settle(count),
          abandon: (reason) => runner.abandonTimer(reason),
          commit: () => builder.commitAll(),
        }),
      );
      await this.context.scope.sleep(0);
      await this.waitForRoom();
    }
  }

  private async waitForWork(): Promise<void> {
    const { scope, clock } = this.context;
    const { intake, builder, runner } = this.parts;
    const wakeAt = (): number =>
      Math.min(
        builder.dueAt(),
        this.rescale === 'resting' && runner.idle ? Infinity : runner.nextWake(),
      );
    const planned = wakeAt();
    const hasWork = (): boolean =>
      this.stopping ||
      this.mayTakeInputs ||
      runner.calls.hasResults ||
      intake.ended ||
      this.hasCommand ||
      this.rescale === 'asked';
    // Replies and signals get their turn even when the next batch is there already.
    if (hasWork()) await scope.sleep(0);
    else await scope.until(() => hasWork() || wakeAt() < planned, planned - clock.now());
  }

  /** Goes on until no event waits for a call. False if it was stopped first. */
  private async finishCalls(): Promise<boolean> {
    const { scope, clock } = this.context;
    const {
      builder,
      driver,
      runner: { calls },
    } = this.parts;
    driver.startCalls();
    while (calls.areWaiting && !this.stopping) {
      builder.commitIfDue();
      const planned = builder.dueAt();
      const hasWork = (): boolean =>
        this.stopping || calls.hasResults || this.hasCommand || builder.dueAt() < planned;
      await scope.until(hasWork, planned - clock.now());
      if (!(await this.fireTimers())) return false;
      if (this.hasCommand) await this.parts.commands.applyNext();
    }
    return !calls.areWaiting;
  }

  /** Ends event time, as at the end of a batch job, and takes it back to the start unless it is stopped first. */
  private async closeWindows(): Promise<void> {
    const { runner } = this.parts;
    this.advanceClocks();
    runner.advanceWatermark((this.watermark = Infinity));
    if (!(await this.fireTimers()) || !(await this.finishCalls())) return;
    runner.resetWatermarks();
    this.watermark = -Infinity;
  }
}
