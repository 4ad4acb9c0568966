import type { Changes } from '../../engine/protocol.js';
import type { Frontier } from '../../store/progress.js';
import type { PeerWatermark } from '../../store/shuffle-state.js';
import type { Context } from '../context.js';
import type { InputBatch, Intake, IntakeStats, Receipt } from '../intake/intake.js';
import type { LiveIntake } from '../intake/live-intake.js';
import { agreedEstimate, echoOf, troubleWith } from './peer-watermarks.js';
import type { Shuffle } from './shuffle.js';

/** However many shuffle messages wait, the sources get a turn this often. */
const SOURCES_TURN_MS = 500;

/** The intake of one partition among several: its share of the sources, and what the others send it. */
export class PartitionIntake implements Intake {
  private troubledAt: number;
  private sourcesTurnAt = Infinity;
  private paused = false;
  private readonly times: number[] = [];
  private inputs = 0;
  private forwardedBefore = 0;

  constructor(
    private readonly context: Context,
    private readonly shuffle: Shuffle,
    /** Absent for an admin worker, which reads no source. */
    private readonly sources: LiveIntake | undefined,
    private readonly stored: readonly Frontier[],
    private readonly mayEnd: () => boolean,
  ) {
    this.troubledAt = context.clock.now();
    if (shuffle.stopping) sources?.drain();
  }

  get redeliveryMs(): number {
    return this.sources?.redeliveryMs ?? 0;
  }

  /** A repeat can come by way of any partition. */
  get caughtUp(): boolean {
    return (this.sources?.caughtUp ?? false) && this.troubleElsewhere() === undefined;
  }

  get isDrained(): boolean {
    return this.sources?.isDrained ?? true;
  }

  get hasInputs(): boolean {
    return this.shuffle.hasMessages || this.mayTakeSources();
  }

  get pendingBytes(): number {
    return this.shuffle.pendingBytes;
  }

  get ended(): boolean {
    return this.mayEnd();
  }

  /** What is under way goes first, which keeps the shuffle short. */
  next(max: number): InputBatch | undefined {
    const now = this.context.clock.now();
    const sources = this.mayTakeSources() ? this.sources : undefined;
    const shuffled = sources && now >= this.sourcesTurnAt ? undefined : this.shuffle.next(max);
    const batch = shuffled ?? sources?.next(max);
    if (batch && !shuffled) this.sourcesTurnAt = Infinity;
    else if (sources) this.sourcesTurnAt = Math.min(this.sourcesTurnAt, now + SOURCES_TURN_MS);
    if (!batch) return undefined;
    return {
      ...batch,
      observe: (input, time, watermark, isOwn) => {
        if (isOwn && time >= watermark) this.times.push(time);
        batch.observe?.(input, time, watermark, false);
      },
      consume: (count) => {
        if (batch.kind !== 'records') this.inputs += count;
        batch.consume(count);
      },
    };
  }

  watermark(): number {
    const { shuffle } = this;
    if (shuffle.stopping) return shuffle.lastWatermark ?? -Infinity;
    return agreedEstimate([this.standing(), ...this.others()]) - this.context.settings.maxDelayMs;
  }

  stats(): IntakeStats {
    const {
      heldBackBy = 'no worker is reading the sources',
      sources = [],
      failingSince = Infinity,
    } = this.sources?.stats() ?? {};
    return {
      heldBackBy: this.heldBackBy() ?? heldBackBy,
      sources,
      shuffle: this.shuffle.stats(),
      failingSince: Math.min(this.shuffle.failingSince, failingSince),
    };
  }

  prepareCommit(changes: Changes): Receipt {
    const { forwarded } = this.shuffle.links.totals;
    const messages = this.inputs - (forwarded - this.forwardedBefore);
    [this.inputs, this.forwardedBefore] = [0, forwarded];
    const pulled = this.sources?.prepareCommit();
    const own = { standing: this.standing(), paused: this.paused || undefined };
    const shuffle = this.shuffle.prepareCommit(changes, own);
    return {
      writes: [],
      frontiers: this.frontiers(),
      messages: Math.max(messages, 0),
      times: this.times.splice(0),
      shuffle,
      committed() {
        pulled?.committed();
        shuffle.committed();
      },
    };
  }

  setPaused(paused: boolean): void {
    this.paused = paused;
    this.sources?.setPaused(paused);
  }

  drain(): void {
    this.shuffle.stopping = true;
    this.sources?.drain();
  }

  stop(): void {
    this.shuffle.stop();
    this.sources?.stop();
  }

  private frontiers(): readonly Frontier[] {
    return this.sources?.frontiers() ?? this.stored;
  }

  private heldBackBy(): string | undefined {
    const { shuffle } = this;
    if (shuffle.stopping) return 'a rescale';
    const { blocker } = shuffle.links;
    if (blocker) {
      const why = blocker.incoming.heard?.paused ? 'is paused' : 'is not taking what is sent to it';
      return `partition ${blocker.partition}, which ${why}`;
    }
    return this.troubleElsewhere();
  }

  private mayTakeSources(): boolean {
    return (this.sources?.hasInputs ?? false) && !this.shuffle.links.blocker;
  }

  private others(): (PeerWatermark | undefined)[] {
    return this.shuffle.links.all.map(({ incoming }) => incoming.heard?.standing);
  }

  private standing(): PeerWatermark {
    const { sources } = this;
    const at = this.context.clock.now();
    if (!sources?.caughtUp) this.troubledAt = at;
    const { lowestBusy = -Infinity } = sources?.estimates() ?? {};
    const frontiers = this.frontiers();
    const newest = Math.max(...frontiers.map((frontier) => frontier.newest));
    const quietMs = Math.min(...frontiers.map((frontier) => frontier.quietMs));
    const own = {
      busy: lowestBusy < Infinity,
      frontier: frontiers.length > 0 ? { newest, quietMs } : undefined,
    };
    const estimate = own.busy
      ? lowestBusy
      : echoOf([own, ...this.others().map((other) => other ?? { busy: true })], at);
    const { troubledAt } = this;
    return { ...own, at, troubledAt, estimate: estimate > -Infinity ? estimate : undefined };
  }

  private troubleElsewhere(): string | undefined {
    const { clock, settings } = this.context;
    for (const { partition, incoming } of this.shuffle.links.all) {
      const trouble = troubleWith(incoming.heard?.standing, clock.now(), settings.commitIntervalMs);
      if (trouble === undefined) continue;
      const why = incoming.hasGap ? 'has sent a message that has not come' : trouble;
      return `partition ${partition}, which ${why}`;
    }
    return undefined;
  }
}
