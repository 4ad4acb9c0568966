import type { Frontier } from '../journal/progress.js';

/** A healthy subscription delivers within this time, so an older message is part of a backlog. */
const RECENT_MS = 5000;
const BUCKET_MS = 500;
/** Pub/Sub is asked at least once a second. With no answer for this long, we were not listening. */
const STALL_MS = 4000;
const IDLE_MS = 10_000;

/**
 * Estimates how far event time has come on one subscription: to the oldest event among recent
 * messages, and on from the newest by the time for which it has been quiet. It gives no estimate
 * while Pub/Sub may have older messages still to bring.
 */
export class SourceWatermark {
  private newest: number;
  private quietMs: number;
  /** As `quietMs`, but only what this worker has seen for itself. */
  private idleMs = 0;
  private readonly recent: { at: number; oldest: number }[] = [];
  private answeredAt = -Infinity;
  private holdUntil = -Infinity;

  constructor(
    private readonly source: string,
    private readonly leaseMs: number,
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

  /** Pub/Sub has answered, with messages or with none. */
  answered(now: number): void {
    const gap = now - this.answeredAt;
    if (gap > STALL_MS) {
      this.expectRedelivery(now);
    } else if (gap > 0) {
      this.quietMs += gap;
      this.idleMs += gap;
    }
    this.answeredAt = now;
  }

  /** Messages may be on loan to no one, and will come when their leases lapse. */
  expectRedelivery(now: number): void {
    this.hold(now + this.leaseMs + RECENT_MS);
  }

  /** Any message, as it is taken for processing. */
  delivered(now: number, publishTime: number): void {
    if (now - publishTime > RECENT_MS) this.hold(now + RECENT_MS);
  }

  /** An event that is not late. `time` is at most its publish time. */
  observe(now: number, time: number): void {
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
    return this.answeredAt >= this.holdUntil && now - this.answeredAt <= STALL_MS;
  }

  /** To be trusted only while caught up, and with no message waiting to be observed. */
  estimate(now: number): number {
    const { recent, answeredAt } = this;
    while (recent[0] && answeredAt - recent[0].at > RECENT_MS + BUCKET_MS) recent.shift();
    let estimate = Math.min(this.newest + this.quietMs, now);
    for (const { oldest } of recent) estimate = Math.min(estimate, oldest);
    return estimate;
  }

  private hold(until: number): void {
    this.holdUntil = Math.max(this.holdUntil, until);
  }
}
