import type { Input } from '../../engine/input.js';
import type { SourceResource } from '../../model/resources.js';
import { type Context, persist } from '../context.js';
import { invariant } from '../invariant.js';
import type { Frontier } from '../journal/progress.js';
import { Feed } from './feed.js';
import type { Chunk, Intake, Receipt } from './intake.js';
import type { Borrower } from './loans.js';

interface Tap {
  readonly feed: Feed;
  /** Receipts of the messages consumed since the last seal. */
  readonly unsealed: string[];
  /** The estimate when the queue was last empty. */
  estimate: number;
}

/** Takes messages from all of a pipeline's subscriptions, in turn. */
export class LiveIntake implements Intake {
  readonly redelivers = true;
  readonly ended = false;
  private readonly taps: Tap[] = [];
  private turn = 0;
  private now = 0;

  constructor(private readonly context: Context) {}

  async subscribe(
    sources: readonly SourceResource[],
    frontiers: readonly Frontier[],
    borrower: Borrower,
  ): Promise<void> {
    const { context } = this;
    const { messaging } = context;
    invariant(messaging, 'a live run has Pub/Sub');
    for (const source of sources) {
      const subscription = await persist(context, 'Pub/Sub', () => messaging.subscribe(source));
      const frontier = frontiers.find((stored) => stored.source === source.name);
      const feed = new Feed(context, source.name, subscription, frontier, borrower);
      this.taps.push({ feed, unsealed: [], estimate: -Infinity });
      // Replies to two pulls can overtake each other.
      feed.start(source.ordered ? 1 : context.settings.pulls);
    }
  }

  get redeliveryMs(): number {
    return Math.max(...this.taps.map(({ feed }) => feed.leaseMs));
  }

  get caughtUp(): boolean {
    const now = this.context.clock.now();
    return this.taps.every(({ feed }) => feed.watermark.isCaughtUp(now));
  }

  get hasInputs(): boolean {
    return this.taps.some(({ feed }) => feed.queue.length > 0);
  }

  peek(max: number): Chunk | undefined {
    this.now = this.context.clock.now();
    for (let tries = 0; tries < this.taps.length; tries++) {
      const { feed } = this.current();
      if (feed.queue.length > 0) return { source: feed.source, inputs: feed.queue.slice(0, max) };
      this.turn++;
    }
    return undefined;
  }

  hasPassed(): boolean {
    return false;
  }

  observe(
    _source: string,
    { publishTime = Infinity }: Input,
    time: number,
    watermark: number,
  ): void {
    if (time < watermark) return;
    this.current().feed.watermark.observe(this.now, Math.min(time, publishTime));
  }

  consume(count: number): void {
    const { feed, unsealed } = this.current();
    for (const { receipt, publishTime } of feed.queue.splice(0, count)) {
      feed.watermark.delivered(this.now, publishTime);
      unsealed.push(receipt);
    }
    this.turn++;
  }

  watermark(): number {
    if (!this.caughtUp) return -Infinity;
    const now = this.context.clock.now();
    let lowestBusy = Infinity;
    let highestIdle = -Infinity;
    for (const tap of this.taps) {
      const { queue, watermark } = tap.feed;
      if (queue.length === 0) tap.estimate = watermark.estimate(now);
      if (queue.length === 0 && watermark.idle) highestIdle = Math.max(highestIdle, tap.estimate);
      else lowestBusy = Math.min(lowestBusy, tap.estimate);
    }
    return (lowestBusy < Infinity ? lowestBusy : highestIdle) - this.context.settings.maxDelayMs;
  }

  frontiers(): readonly Frontier[] {
    return this.taps.flatMap(({ feed }) => feed.watermark.frontier ?? []);
  }

  seal(): Receipt {
    const sealed = this.taps.map((tap) => ({
      loans: tap.feed.loans,
      receipts: tap.unsealed.splice(0),
    }));
    return {
      writes: [],
      committed() {
        for (const { loans, receipts } of sealed) loans.acknowledge(receipts);
      },
    };
  }

  stop(): void {
    for (const { feed } of this.taps) feed.stop();
  }

  /** Waits for acknowledgements under way, and hands back all other messages. */
  async close(): Promise<void> {
    await Promise.all(this.taps.map(({ feed }) => feed.close()));
  }

  private current(): Tap {
    const tap = this.taps[this.turn % this.taps.length];
    invariant(tap, 'a pipeline has a source');
    return tap;
  }
}
