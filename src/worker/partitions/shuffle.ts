import type { Changes } from '../../engine/protocol.js';
import type { Plan } from '../../model/plan.js';
import { type Context, persist } from '../context.js';
import type { ShuffleFigures } from '../figures.js';
import { Feed } from '../intake/feed.js';
import type { Chunk } from '../intake/intake.js';
import { invariant } from '../invariant.js';
import { type StoredTime, storedTime } from '../journal/progress.js';
import type { Holdings } from '../recovery.js';
import { partitionSource } from './layout.js';
import { type Link, Links, type LinkState, type Mail } from './links.js';
import { unpackPiece, type Word } from './parcel.js';
import { routerFor } from './routes.js';

/** What a partition commits of its dealings with the others. */
export interface ShuffleState {
  readonly links: readonly LinkState[];
  /** Its watermark when it stopped its intake for a rescale. It never starts again in this layout. */
  readonly stoppedAt?: StoredTime;
  /** All have stopped, and this one has nothing to do unless more comes. */
  readonly atRest?: true;
}

export interface SealedShuffle {
  readonly state: ShuffleState;
  readonly mail: readonly Mail[];
  /** Whether there must be a commit, even if nothing else has changed. */
  readonly mustLand: boolean;
  committed(): void;
}

/**
 * One partition's side of the shuffle. What it sends is committed first, as rows are, and numbered. So
 * it is taken in exactly once and in order, and a watermark that follows it cannot overtake it.
 */
export class Shuffle {
  readonly links: Links;
  stopping: boolean;
  private stoppedAt: StoredTime | undefined;
  private atRest: true | undefined;
  private feed: Feed | undefined;
  private current: Link | undefined;
  private turn = 0;
  /** Of the messages that are done with since the last seal. */
  private readonly receipts: string[] = [];
  private hasMoved = false;
  private repeats: string;
  /** By partition: how many ids this one had when the last parcel with anything in it had been taken in. */
  private readonly idsAfterCargo = new Map<number, number>();

  constructor(
    private readonly context: Context,
    private readonly plan: Plan,
    private readonly holdings: Holdings,
  ) {
    const { control, gates } = holdings;
    const links = (this.links = new Links(context, control));
    ({ stoppedAt: this.stoppedAt, atRest: this.atRest } = control.progress?.shuffle ?? {});
    this.stopping = this.stoppedAt !== undefined;
    this.repeats = context.clock.token();
    for (const link of links.all) this.heed(link);
    for (const source of plan.sources) {
      const route = routerFor(control.layout, source);
      gates.get(source.name)?.divert((reading, mayComeAgain) => {
        const to = route(reading);
        if (to !== control.partition) links.forward(to, source.name, reading.input, mayComeAgain);
        return to !== control.partition;
      });
    }
  }

  get hasMail(): boolean {
    return Boolean(this.feed?.queue.length) || this.links.all.some((link) => link.incoming.isReady);
  }

  get pendingBytes(): number {
    const isAwaited = this.stopping && (this.hasMoved || this.stoppedAt === undefined);
    return this.links.pendingBytes + Number(isAwaited);
  }

  get failingSince(): number {
    return this.feed?.failingSince ?? Infinity;
  }

  /** Once all partitions have stopped, the watermark that they all go to: no input is under way then. */
  get lastWatermark(): number | undefined {
    const all = [
      this.stoppedAt,
      ...this.links.all.map(({ incoming }) => incoming.heard?.stoppedAt),
    ];
    return all.includes(undefined) ? undefined : Math.max(...all.map(Number));
  }

  expectRepeat(): void {
    this.repeats = this.context.clock.token();
  }

  async subscribe(mayBorrow: () => boolean): Promise<void> {
    const { context } = this;
    const { messaging, settings } = context;
    invariant(messaging, 'a pipeline with partitions has Pub/Sub');
    const source = partitionSource(this.plan.name, this.holdings.control.partition);
    const subscription = await persist(context, 'Pub/Sub', () => messaging.subscribe(source));
    // The bound on loans could fill up with all but the next message.
    const borrower = { mayBorrow, expectRepeat: () => undefined, isStarved: () => !this.hasMail };
    this.feed = new Feed(context, source.name, subscription, undefined, borrower);
    this.feed.start(settings.pulls);
  }

  /** The next inputs or records from any other partition. */
  peek(max: number): Chunk | undefined {
    const { all } = this.links;
    this.sortMail();
    for (const link of all) this.finishParcels(link);
    for (let tries = 0; tries < all.length; tries++) {
      this.current = all[this.turn++ % all.length];
      const chunk = this.current?.incoming.peek(max);
      if (chunk) return chunk;
    }
    return undefined;
  }

  consume(count: number): void {
    if (!this.current) return;
    this.current.incoming.begun += count;
    this.hasMoved = true;
    this.finishParcels(this.current);
    this.idsAfterCargo.set(this.current.partition, this.holdings.ids.count);
  }

  seal(changes: Changes, own: Pick<Word, 'standing' | 'paused'>): SealedShuffle {
    const { runner } = this.holdings;
    const { input, promised = [] } = changes.watermarks;
    if (this.stopping) this.stoppedAt ??= storedTime(input);
    const { stoppedAt, lastWatermark, links } = this;
    const mail = links.seal(changes.shipments, {
      ...own,
      promised,
      stoppedAt,
      repeats: this.repeats,
    });
    const atRest =
      (lastWatermark !== undefined && input >= lastWatermark && runner.idle) || undefined;
    const receipts = this.receipts.splice(0);
    const mustLand = this.hasMoved || atRest !== this.atRest;
    this.hasMoved = false;
    this.atRest = atRest;
    return {
      state: { links: links.state(), stoppedAt, atRest },
      mail,
      mustLand,
      committed: () => this.feed?.loans.acknowledge(receipts),
    };
  }

  figures(): ShuffleFigures {
    return this.links.figures();
  }

  stop(): void {
    this.feed?.stop();
  }

  async close(): Promise<void> {
    await this.feed?.close();
  }

  private sortMail(): void {
    const { generation } = this.holdings.control.layout;
    const deliveries = this.feed?.queue.splice(0) ?? [];
    for (const { payload, receipt } of deliveries) {
      const piece = unpackPiece(payload);
      const link = piece?.generation === generation ? this.links.to(piece.from) : undefined;
      if (piece && link?.incoming.add(piece, receipt)) continue;
      this.receipts.push(receipt);
      // It is of a past layout, unless this worker is. A commit that lands shows which.
      if (!link) this.hasMoved = true;
    }
    // If none of it can be taken in yet, the feed must go on past its bounds.
    if (deliveries.length > 0) this.context.scope.notify();
  }

  private finishParcels(link: Link): void {
    const { incoming, partition } = link;
    for (;;) {
      const before = incoming.heard?.repeats;
      const receipts = incoming.finish();
      if (!receipts) return;
      // The ids of what it may have failed to acknowledge are kept here.
      if (before !== undefined && before !== incoming.heard?.repeats) {
        this.holdings.ids.guardNewest(this.idsAfterCargo.get(partition));
        this.holdings.ids.guardNewest();
      }
      this.receipts.push(...receipts);
      this.hasMoved = true;
      this.heed(link);
    }
  }

  private heed({ partition, incoming: { heard } }: Link): void {
    if (!heard) return;
    this.holdings.runner.hear(partition, heard.promised);
    this.holdings.outbox.confirmMail(partition, heard.taken.messages);
  }
}
