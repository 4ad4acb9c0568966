import { invariant } from '../../base/invariant.js';
import { persist } from '../../base/retry.js';
import type { SourceResource } from '../../model/resources.js';
import type { Frontier } from '../../store/progress.js';
import type { Context } from '../context.js';
import { Feed } from './feed.js';
import type { InputBatch, Intake, IntakeStats, Receipt } from './intake.js';
import type { LeaseHolder } from './leases.js';

interface Tap {
  readonly feed: Feed;
  /** Receipts of the messages consumed since the last commit was prepared. */
  readonly pending: string[];
  /** The last estimate that allowed for the messages in the queue. */
  estimate: number;
}

/** Takes messages from all of a pipeline's subscriptions, in turn. */
export class LiveIntake implements Intake {
  readonly ended = false;
  private readonly taps: Tap[] = [];
  private readonly times: number[] = [];
  private turn = 0;
  private drained = false;
  /** A worker that is stopped while it subscribes still commits, and then knows nothing of its sources. */
  private isSubscribed = false;

  constructor(
    private readonly context: Context,
    private readonly stored: readonly Frontier[],
  ) {}

  async subscribe(sources: readonly SourceResource[], holder: LeaseHolder): Promise<void> {
    const { context } = this;
    const { messaging } = context;
    invariant(messaging, 'a live run has Pub/Sub');
    for (const source of sources) {
      const subscription = await persist(context, 'Pub/Sub', () => messaging.subscribe(source));
      const frontier = this.stored.find((stored) => stored.source === source.name);
      const feed = new Feed(context, source.name, subscription, frontier, holder);
      this.taps.push({ feed, pending: [], estimate: -Infinity });
      feed.start();
    }
    this.isSubscribed = true;
  }

  get redeliveryMs(): number {
    return Math.max(0, ...this.taps.map(({ feed }) => feed.redeliveryMs));
  }

  get caughtUp(): boolean {
    const now = this.context.clock.now();
    return this.isSubscribed && this.taps.every(({ feed }) => feed.watermark.isCaughtUp(now));
  }

  get isDrained(): boolean {
    return this.drained && !this.taps.some(({ feed }) => feed.hasStreams);
  }

  get hasInputs(): boolean {
    return this.taps.some(({ feed }) => feed.queue.length > 0);
  }

  next(max: number): InputBatch | undefined {
    for (let tries = 0; tries < this.taps.length; tries++) {
      const tap = this.taps[this.turn++ % this.taps.length];
      if (tap?.feed.queue.length) return this.batchOf(tap, max);
    }
    return undefined;
  }

  watermark(): number {
    const { lowestBusy, highestIdle } = this.estimates();
    return (lowestBusy < Infinity ? lowestBusy : highestIdle) - this.context.settings.maxDelayMs;
  }

  estimates(): { lowestBusy: number; highestIdle: number } {
    const now = this.context.clock.now();
    let lowestBusy = this.isSubscribed ? Infinity : -Infinity;
    let highestIdle = -Infinity;
    for (const tap of this.taps) {
      const { queue, watermark } = tap.feed;
      const caughtUp = watermark.isCaughtUp(now);
      if (queue.length === 0 || !caughtUp) tap.estimate = watermark.estimate(now);
      if (queue.length === 0 && watermark.idle && caughtUp)
        highestIdle = Math.max(highestIdle, tap.estimate);
      else lowestBusy = Math.min(lowestBusy, tap.estimate);
    }
    return { lowestBusy, highestIdle };
  }

  frontiers(): readonly Frontier[] {
    if (!this.isSubscribed) return this.stored;
    return this.taps.flatMap(({ feed }) => feed.watermark.frontier ?? []);
  }

  stats(): IntakeStats {
    const now = this.context.clock.now();
    const sources = this.taps.map(({ feed }) => ({
      name: feed.source,
      held: feed.leases.count,
      backlogAgeMs: feed.backlogAgeMs(now),
      caughtUp: feed.watermark.isCaughtUp(now),
      idle: feed.watermark.idle,
    }));
    const failingSince = Math.min(...this.taps.map(({ feed }) => feed.failingSince));
    return { heldBackBy: this.heldBackBy(), sources, failingSince };
  }

  prepareCommit(): Receipt {
    const prepared = this.taps.map((tap) => ({
      leases: tap.feed.leases,
      receipts: tap.pending.splice(0),
    }));
    return {
      writes: [],
      frontiers: this.frontiers(),
      messages: prepared.reduce((count, { receipts }) => count + receipts.length, 0),
      times: this.times.splice(0),
      committed() {
        for (const { leases, receipts } of prepared) leases.acknowledge(receipts);
      },
    };
  }

  setPaused(paused: boolean): void {
    for (const { feed } of this.taps) feed.setPaused(paused || this.drained);
  }

  drain(): void {
    this.drained = true;
    this.setPaused(true);
  }

  stop(): void {
    for (const { feed } of this.taps) feed.stop();
  }

  /** Waits for acknowledgements under way, and hands back all other messages. */
  async close(): Promise<void> {
    await Promise.all(this.taps.map(({ feed }) => feed.close()));
  }

  private heldBackBy(): string {
    const now = this.context.clock.now();
    for (const { feed } of this.taps) {
      const why = feed.watermark.whyHeld(now);
      if (why) return `${feed.source}: ${why}`;
    }
    const busy = this.taps.filter(({ feed }) => !feed.watermark.idle);
    const [slowest] = busy.sort((a, b) => (a.estimate < b.estimate ? -1 : 1));
    if (slowest) return `${slowest.feed.source}: its oldest recent event, and the delay allowed`;
    return this.frontiers().length > 0 ? 'nothing: all is quiet' : 'no event has come yet';
  }

  private batchOf(tap: Tap, max: number): InputBatch {
    const { clock } = this.context;
    const { source, queue, watermark: estimator } = tap.feed;
    const now = clock.now();
    return {
      kind: 'read',
      source,
      inputs: queue.slice(0, max),
      mayComeAgain: true,
      observe: ({ publishTime = now }, time, watermark, isOwn) => {
        if (time < watermark) return;
        if (isOwn) this.times.push(time);
        estimator.observe(now, time, publishTime);
      },
      consume(count) {
        for (const { receipt, publishTime } of queue.splice(0, count)) {
          estimator.taken(now, publishTime);
          tap.pending.push(receipt);
        }
        // Under steady traffic the queue is empty only now: more comes while the batch waits for keys or calls.
        if (queue.length === 0) tap.estimate = estimator.estimate(clock.now());
      },
    };
  }
}
