import type { Input } from '../../engine/input.js';
import type { Changes, EarlyWatermark } from '../../engine/protocol.js';
import type { Write } from '../../ports/document-store.js';
import type { Frontier } from '../../store/progress.js';
import type { ShuffleState } from '../../store/shuffle-state.js';
import type { Stats } from '../../store/stats.js';
import type { Attempt } from './first-pass.js';

/** Inputs of one source, in the order in which they are to be processed. */
export interface Inputs {
  /** Another partition has sent those that are `forwarded`, and `records`, whose `source` is a later step. */
  readonly kind: 'read' | 'forwarded' | 'records';
  readonly source: string;
  readonly inputs: readonly Input[];
  /** Whether an input can come again, so that one with no id of its own is known by its message's. */
  readonly mayComeAgain: boolean;
}

/** Inputs that the loop has been handed. Those that it does not consume are handed out again. */
export interface InputBatch extends Inputs {
  /** Those that are known to be duplicates. */
  readonly repeats?: ReadonlySet<Input>;
  /** Whether the next batch may be pushed with this one, before the watermark moves. */
  readonly continues?: boolean;
  /** Whether the watermark would have passed this time, had it been raised after each input. */
  hasPassed?(time: number, watermark: number): boolean;
  /** Notes an event that is valid, and new unless it has been passed on to another partition. */
  observe?(input: Input, time: number, watermark: number, isOwn: boolean): void;
  /** The first `count` have been processed. They are acknowledged once the next commit has landed. */
  consume(count: number): void;
}

/** The messages of one commit for one partition. */
export interface ShuffleMessages {
  readonly to: number;
  readonly messages: readonly Uint8Array[];
}

export interface PreparedShuffle {
  readonly state: ShuffleState;
  readonly shuffled: readonly ShuffleMessages[];
  /** Whether there must be a commit, even if nothing else has changed. */
  readonly mustLand: boolean;
  committed(): void;
}

/** The intake's share of a commit: what makes the processing of the consumed inputs final. */
export interface Receipt {
  /** Must land together with the inputs' effects. */
  readonly writes: readonly Write[];
  readonly frontiers: readonly Frontier[];
  /** How many live messages it covers. */
  readonly messages: number;
  /** The event times by which lag is measured. */
  readonly times: readonly number[];
  readonly shuffle?: PreparedShuffle;
  committed(): void;
}

export interface IntakeStats extends Pick<Stats, 'heldBackBy' | 'sources' | 'shuffle'> {
  /** Since when its service has failed to answer. Infinity while it answers. */
  readonly failingSince: number;
}

/** Where inputs and the watermark come from: files, subscriptions, or those and other partitions. */
export interface Intake {
  readonly hasInputs: boolean;
  /** Whether there will be no more inputs. */
  readonly ended: boolean;
  /** Whether there is reason to think that no old input is still to come. */
  readonly caughtUp: boolean;
  /** How long an input that a crash cut off may take to come again. */
  readonly redeliveryMs: number;
  /** What it has to add to the next commit. */
  readonly pendingBytes?: number;

  /** For one that runs the user's functions ahead of the loop, where they too may crash the worker. */
  start?(attempt: Attempt): void;
  /** Up to `max` inputs. Consume a batch before asking for the next. */
  next(max: number): InputBatch | undefined;
  /** How far the watermark may go, once the consumed inputs have been processed. */
  watermark(): number;
  /** For one that has seen all its inputs beforehand: what none of those still to come can touch. */
  takeEarlyWatermark?(): EarlyWatermark | undefined;
  /** Covers the inputs consumed since the last call. */
  prepareCommit(changes: Changes): Receipt;
  stats(): IntakeStats;

  /** These two only between batches. They leave the backlog in Pub/Sub: for a while, and for good. */
  setPaused?(paused: boolean): void;
  drain?(): void;
  /** Whether its streams have ended since `drain`. Until then, one may yet turn out to be broken. */
  readonly isDrained?: boolean;
  /** Takes in no more. What was consumed can still be committed. */
  stop(): void;
}
