import type { BacklogReport, Delivery } from '../../ports/messaging.js';
import type { Frontier } from '../../store/progress.js';

/** A healthy subscription delivers within this time, so an older message is part of a backlog. */
const RECENT_MS = 5000;
const BUCKET_MS = 500;
/** A stream shows each second that it is alive. With no answer for this long, we were not listening. */
const STALL_MS = 4000;
const IDLE_MS = 10_000;
/** Flow control lets messages in as others are acknowledged, so only this long below its limit shows room. */
const ROOM_MS = 1000;
/** Cloud Monitoring takes a sample once a minute. */
export const BACKLOG_REPORT_MS = 60_000;
/** A lapsed lease or a slow commit cannot explain an age like this. */
const LARGE_AGE_MS = 2 * 60_000;
/** A report is believed while this many more fail to come. */
const MISSED_REPORTS = 5;

/**
 * Estimates how far event time has come on one subscription: to the oldest event among recent
 * messages, and on from the newest by the time for which it has been quiet. While Pub/Sub may
 * have older messages still to bring, it stays behind the backlog's start, or gives no estimate.
 */
export class SourceWatermark {
  /** How long the latest message had waited. */
  backlogAgeMs = 0;
  private newest: number;
  private quietMs: number;
  /** As `quietMs`, but only what this worker has seen for itself. */
  private idleMs = 0;
  private readonly recent: { at: number; oldest: number }[] = [];
  private answeredAt = -Infinity;
  /** When flow control last may have held messages back, and when it last plainly did not. */
  private fullAt = -Infinity;
  private roomLeftAt = -Infinity;
  private wasFull = false;
  private holdUntil = -Infinity;
  private holdReason = '';
  /** The service's report that nothing published before this is unacknowledged. */
  private backlogStart = -Infinity;
  /** Until when its report of a large backlog stands. */
  private backlogUntil = -Infinity;
  /** The most by which an event's time has been behind its publish time, of late. */
  private readonly behind = { now: -Infinity, before: -Infinity };

  constructor(
    private readonly source: string,
    private readonly redeliveryMs: number,
    stored: Frontier | undefined,
  ) {
    this.newest = stored?.newest ?? -Infinity;
    this.quietMs = stored?.quietMs ?? 0;
  }

  /** An idle source does not hold the others back. */
  get idle(): boolean {
    return this.idleMs >= IDLE_MS;
  }

  get frontier(): Frontier | undefined {
    const { source, newest, quietMs } = this;
    return newest === -Infinity ? undefined : { source, newest, quietMs };
  }

  /**
   * Pub/Sub has answered, with messages or with none. `isFull` if flow control is at its limit.
   * @param heardAt Up to when all streams have answered. One that is silent may have been sent anything since.
   */
  answered(now: number, deliveries: readonly Delivery[], isFull: boolean, heardAt = now): void {
    if (deliveries.length === 0 && !isFull) this.backlogAgeMs = 0;
    // How long a message then waits here tells nothing of Pub/Sub's backlog.
    if (deliveries.some(({ publishTime }) => now - publishTime > RECENT_MS))
      this.expectBacklog(now);
    // It may serve the newest first, and then no message's age tells of those that wait behind it.
    if (isFull || this.wasFull) this.fullAt = now;
    this.wasFull = isFull;
    if (now - this.fullAt >= ROOM_MS) this.roomLeftAt = now;
    else if (now - this.roomLeftAt > RECENT_MS) this.expectBacklog(now);
    const gap = heardAt - this.answeredAt;
    if (gap > STALL_MS) {
      this.expectRedelivery(now);
    } else if (gap > 0 && !isFull) {
      this.quietMs += gap;
      this.idleMs += gap;
    }
    this.answeredAt = heardAt;
  }

  /** Messages that were sent up to `until` may be on lease to no one, and will come when their leases lapse. */
  expectRedelivery(until: number): void {
    const reason = 'messages that were on lease may still come again';
    this.hold(until + this.redeliveryMs + RECENT_MS, reason);
  }

  /** Any message, as it is taken for processing. */
  taken(now: number, publishTime: number): void {
    this.backlogAgeMs = Math.max(now - publishTime, 0);
  }

  /** Fresh messages prove nothing against a report: a backlog comes in no order, and at any pace. */
  reported(now: number, { ageMs, start }: BacklogReport): void {
    this.backlogStart = start;
    this.backlogUntil = ageMs > LARGE_AGE_MS ? now + MISSED_REPORTS * BACKLOG_REPORT_MS : -Infinity;
    this.behind.before = this.behind.now;
    this.behind.now = -Infinity;
  }

  /** An event that is not late. */
  observe(now: number, eventTime: number, publishTime: number): void {
    const time = Math.min(eventTime, publishTime);
    this.behind.now = Math.max(this.behind.now, publishTime - time);
    let bucket = this.recent[this.recent.length - 1];
    if (!bucket || now - bucket.at >= BUCKET_MS) {
      // Starting from the frontier keeps the first message of a burst from speaking for those behind it.
      this.recent.push((bucket = { at: now, oldest: this.newest + this.quietMs }));
    }
    bucket.oldest = Math.min(bucket.oldest, time);
    this.newest = Math.max(this.newest, time);
    this.quietMs = this.idleMs = 0;
  }

  isCaughtUp(now: number): boolean {
    return this.whyHeld(now) === undefined;
  }

  whyHeld(now: number): string | undefined {
    if (now - this.answeredAt > STALL_MS) return 'Pub/Sub is not being asked, or is not answering';
    if (this.answeredAt < this.holdUntil) return this.holdReason;
    return now < this.backlogUntil ? 'Cloud Monitoring reports a backlog' : undefined;
  }

  /** While caught up, to be trusted only with no message waiting to be observed. */
  estimate(now: number): number {
    const { recent, answeredAt } = this;
    while (recent[0] && answeredAt - recent[0].at > RECENT_MS + BUCKET_MS) recent.shift();
    let estimate = Math.min(this.newest + this.quietMs, now);
    for (const { oldest } of recent) estimate = Math.min(estimate, oldest);
    if (this.isCaughtUp(now)) return estimate;
    // In a backlog only the service knows how old a message may be. Its events are taken to be no
    // further behind their publish times than those seen since its last but one report.
    const behind = Math.max(this.behind.now, this.behind.before);
    return behind < 0 ? -Infinity : Math.min(estimate, this.backlogStart - behind);
  }

  private expectBacklog(now: number): void {
    this.hold(now + RECENT_MS, 'a backlog is being drained');
  }

  private hold(until: number, reason: string): void {
    if (until < this.holdUntil) return;
    this.holdUntil = until;
    this.holdReason = reason;
  }
}
