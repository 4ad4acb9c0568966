import { messageOf } from '../../base/errors.js';
import { persist } from '../../base/retry.js';
import type { Delivery, MessageStream, Subscription } from '../../ports/messaging.js';
import type { Frontier } from '../../store/progress.js';
import type { Context } from '../context.js';
import { type LeaseHolder, Leases } from './leases.js';
import { BACKLOG_REPORT_MS, SourceWatermark } from './source-watermark.js';

/** At this share of the limits, flow control may be what keeps messages from coming. */
const FULL_LOAD = 0.8;
/** Past this share, the server is not holding back, so the streams are closed. */
const MOST_LOAD = 2;

/** One subscription: it keeps streams open while it may, and tells the watermark what they show. */
export class Feed {
  readonly queue: Delivery[] = [];
  readonly leases: Leases;
  readonly watermark: SourceWatermark;
  /** How long a message that is on lease to no one may take to come again. */
  readonly redeliveryMs: number;
  failingSince = Infinity;
  /** Each with the time at which it last answered, or was opened. */
  private readonly streams = new Map<MessageStream, number>();
  private paused = false;
  /** In a pause: when the oldest message that waits in Pub/Sub may have been published. */
  private unreadFrom = Infinity;
  private stopped = false;

  constructor(
    private readonly context: Context,
    readonly source: string,
    private readonly subscription: Subscription,
    frontier: Frontier | undefined,
    private readonly holder: LeaseHolder,
  ) {
    this.redeliveryMs = subscription.leaseMs + subscription.retryMs;
    this.watermark = new SourceWatermark(source, this.redeliveryMs, frontier);
    this.leases = new Leases(context, subscription, () => {
      this.watermark.expectRedelivery(context.clock.now());
      holder.expectRepeat();
    });
  }

  get hasStreams(): boolean {
    return this.streams.size > 0;
  }

  start(): void {
    const { scope, clock } = this.context;
    const { subscription, holder } = this;
    // The clock that gave that time may have been ahead.
    if (holder.lost?.streamLostAt)
      this.noteLostStream(Math.min(holder.lost.streamLostAt, clock.now()));
    for (let i = 0; i < subscription.streams; i++) scope.spawn(() => this.keepReceiving());
    scope.spawn(() => this.leases.keepExtending(() => holder.mayLease()));
    if (subscription.backlog) scope.spawn(() => this.keepWatchingBacklog());
  }

  backlogAgeMs(now: number): number {
    const oldest = Math.min(this.leases.oldestPublishTime, this.unreadFrom);
    return Math.max(this.watermark.backlogAgeMs, now - oldest);
  }

  /** Only between batches, since it hands back the messages that wait. */
  setPaused(paused: boolean): void {
    const now = this.context.clock.now();
    this.unreadFrom = paused ? now - this.backlogAgeMs(now) : Infinity;
    this.paused = paused;
    this.watermark.expectRedelivery(now);
    if (!paused) return;
    this.closeStreams();
    this.leases.handBack(this.queue.splice(0));
  }

  stop(): void {
    this.stopped = true;
    this.closeStreams();
  }

  async close(): Promise<void> {
    this.stop();
    try {
      await this.context.scope.until(() => this.streams.size === 0);
      await this.leases.close();
    } finally {
      this.subscription.close().catch(() => undefined);
    }
  }

  private async keepReceiving(): Promise<void> {
    const { context } = this;
    for (;;) {
      await context.scope.until(() => this.wants(1));
      const stream = await persist(context, 'Pub/Sub', () => this.open());
      while (stream && (await this.read(stream)) === undefined);
    }
  }

  /** Gives a stream that has answered, unless none is wanted any more. */
  private async open(): Promise<MessageStream | undefined> {
    if (!this.wants(1)) return undefined;
    const { heldMessages: messages, heldBytes: bytes } = this.context.settings.limits;
    // Flow control would withhold the very message that a starved holder needs.
    const stream = this.subscription.open(this.holder.isStarved ? undefined : { messages, bytes });
    this.streams.set(stream, this.context.clock.now());
    const whyEnded = await this.read(stream);
    if (whyEnded === undefined) return stream;
    if (!this.wants(1)) return undefined;
    this.failingSince = Math.min(this.failingSince, this.context.clock.now());
    throw new Error(whyEnded);
  }

  /** Takes in one response, or says why the stream has ended. */
  private async read(stream: MessageStream): Promise<string | undefined> {
    const { scope, clock, log } = this.context;
    let next;
    try {
      next = await scope.call(() => stream.next());
    } finally {
      if (!Array.isArray(next)) this.streams.delete(stream);
    }
    if (Array.isArray(next)) {
      this.streams.set(stream, clock.now());
      this.receive(next);
      return undefined;
    }
    const { reason, isBroken } = next;
    if (!isBroken) return reason;
    this.noteLostStream(clock.now());
    if (this.failingSince === Infinity && this.wants(MOST_LOAD)) {
      log.warn('A stream from Pub/Sub has broken. Reconnecting', { source: this.source, reason });
    }
    return reason;
  }

  /** Pub/Sub goes on sending to it for a lease period. */
  private noteLostStream(time: number): void {
    const { lost } = this.holder;
    this.watermark.expectRedelivery(time + this.subscription.leaseMs);
    if (lost) lost.streamLostAt = Math.max(time, lost.streamLostAt ?? 0);
  }

  private receive(deliveries: readonly Delivery[]): void {
    const { leases, watermark } = this;
    const now = this.context.clock.now();
    this.failingSince = Infinity;
    if (this.stopped) return leases.add(deliveries);
    if (this.paused || !this.holder.mayLease()) {
      watermark.expectRedelivery(now);
      leases.handBack(deliveries);
    } else {
      leases.add(deliveries);
      watermark.answered(
        now,
        deliveries,
        leases.load >= FULL_LOAD,
        Math.min(...this.streams.values()),
      );
      for (const delivery of deliveries) this.queue.push(delivery);
    }
    if (!this.wants(MOST_LOAD)) this.closeStreams();
  }

  /** Whether more messages are wanted, given a bound on the share of the limits that is held. */
  private wants(load: number): boolean {
    if (this.stopped || this.paused || !this.holder.mayLease()) return false;
    return this.leases.load < load || this.holder.isStarved?.() === true;
  }

  private closeStreams(): void {
    for (const stream of this.streams.keys()) stream.close();
  }

  private async keepWatchingBacklog(): Promise<void> {
    const { scope, clock, log } = this.context;
    for (; ; await scope.sleep(BACKLOG_REPORT_MS)) {
      try {
        const report = await scope.call(async () => this.subscription.backlog?.());
        if (report) this.watermark.reported(clock.now(), report);
      } catch (error) {
        if (scope.reason) throw scope.reason;
        log.debug("The backlog's age is not known", { error: messageOf(error) });
      }
    }
  }
}
