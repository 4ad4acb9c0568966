import { messageOf } from '../../base/errors.js';
import { backoffMs } from '../../base/retry.js';
import type { Delivery, Subscription } from '../../ports/messaging.js';
import type { Context } from '../context.js';

const ACK_TRIES = 4;
/** Leases are looked at this many times in their length, and extended once half has passed. */
const CHECKS_PER_LEASE = 5;

/** What a subscription needs from the owner that reads it. */
export interface LeaseHolder {
  /** See `Control.streamLostAt`. The subscription keeps it up to date, for the next owner. */
  readonly lost?: { streamLostAt: number | undefined };
  /**
   * False while another worker may have taken over. Messages kept on lease then would be hidden from
   * that worker, and its watermark would pass them.
   */
  mayLease(): boolean;
  /** A committed message may well be delivered again. */
  expectRepeat(): void;
  /** Whether it can do nothing with what it holds, and so must have more whatever the bounds. */
  isStarved?(): boolean;
}

/** The messages that a subscription has leased and that are not yet acknowledged. */
export class Leases {
  private readonly held = new Map<
    string,
    { endsAt: number; readonly bytes: number; readonly publishTime: number }
  >();
  private bytes = 0;
  private acknowledging = 0;

  constructor(
    private readonly context: Context,
    private readonly subscription: Subscription,
    private readonly expectRepeat: () => void,
  ) {}

  get count(): number {
    return this.held.size;
  }

  /** Infinity if none is held. */
  get oldestPublishTime(): number {
    let oldest = Infinity;
    for (const { publishTime } of this.held.values()) oldest = Math.min(oldest, publishTime);
    return oldest;
  }

  /** The share of the limits that is held. */
  get load(): number {
    const { heldMessages, heldBytes } = this.context.settings.limits;
    return Math.max(this.held.size / heldMessages, this.bytes / heldBytes);
  }

  add(deliveries: readonly Delivery[]): void {
    const endsAt = this.context.clock.now() + this.subscription.leaseMs;
    for (const { receipt, payload, publishTime } of deliveries) {
      this.drop(receipt);
      this.held.set(receipt, { endsAt, bytes: payload.length, publishTime });
      this.bytes += payload.length;
    }
  }

  async keepExtending(mayLease: () => boolean): Promise<void> {
    const { scope, clock } = this.context;
    const { leaseMs } = this.subscription;
    for (;;) {
      await scope.until(() => this.held.size > 0);
      await scope.sleep(leaseMs / CHECKS_PER_LEASE);
      const now = clock.now();
      // One that has lapsed is someone else's to deliver again, and cannot be extended.
      const due = [...this.held].filter(
        ([, { endsAt }]) => endsAt > now && endsAt - now < leaseMs / 2,
      );
      if (due.length === 0 || !mayLease()) continue;
      const receipts = due.map(([receipt]) => receipt);
      if (!(await this.attempt(() => this.subscription.extend(receipts, leaseMs)))) continue;
      for (const [, lease] of due) if (lease.endsAt > clock.now()) lease.endsAt = now + leaseMs;
    }
  }

  acknowledge(receipts: readonly string[]): void {
    if (receipts.length === 0) return;
    const { scope, clock } = this.context;
    this.acknowledging++;
    scope.spawn(async () => {
      let failures = 0;
      while (!(await this.attempt(() => this.subscription.acknowledge(receipts)))) {
        if (++failures === ACK_TRIES) break;
        await scope.sleep(backoffMs(failures));
      }
      const now = clock.now();
      const lapsed = receipts.some((receipt) => (this.held.get(receipt)?.endsAt ?? now) < now);
      if (failures === ACK_TRIES || lapsed) this.expectRepeat();
      for (const receipt of receipts) this.drop(receipt);
      this.acknowledging--;
    });
  }

  handBack(deliveries: readonly Delivery[]): void {
    const receipts = deliveries.map(({ receipt }) => receipt);
    for (const receipt of receipts) this.drop(receipt);
    if (receipts.length === 0) return;
    this.context.scope.spawn(async () => {
      await this.attempt(() => this.subscription.extend(receipts, 0));
    });
  }

  /** Lets the acknowledgements under way finish, and hands back the rest. */
  async close(): Promise<void> {
    await this.context.scope.until(() => this.acknowledging === 0);
    const receipts = [...this.held.keys()];
    if (receipts.length > 0) await this.attempt(() => this.subscription.extend(receipts, 0));
  }

  private drop(receipt: string): void {
    const lease = this.held.get(receipt);
    if (!lease) return;
    this.bytes -= lease.bytes;
    this.held.delete(receipt);
  }

  /** A failure here costs a redelivery at worst, and the ids catch that. */
  private async attempt(call: () => Promise<void>): Promise<boolean> {
    const { scope, log } = this.context;
    try {
      await scope.call(call);
      return true;
    } catch (error) {
      if (scope.reason) throw scope.reason;
      log.debug('Pub/Sub did not take a change of lease', { error: messageOf(error) });
      return false;
    }
  }
}
