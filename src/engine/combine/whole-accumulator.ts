import { MismatchError } from '../../base/errors.js';
import type { Fold } from '../../model/combiners.js';
import { synchronous } from '../faults.js';
import { LIMITS } from '../limits.js';
import { copyData, estimateSize } from '../plain-data.js';
import type { CellStorage } from '../state/cell-storage.js';
import type { Entry } from '../state/entry.js';
import type { KeyState } from '../state/key-state.js';
import type { KeyStore } from '../state/key-store.js';
import type { Accumulator } from './accumulator.js';
import { Draft } from './draft.js';

/** A handler may change an event after it has added it. A stream's events never change. */
export type EventSource = 'handler' | 'stream';

/** Below this many bytes, to copy an accumulator costs no more than to keep a draft of it. */
const DRAFT_FROM = 1000;
/** An estimate of growth may be as little as an eighth of it, and other windows may grow too. */
const SAFETY = 16;

/** Keeps an accumulator as one entry. A small one is copied for each event, and a large one is drafted. */
export class WholeAccumulator implements Accumulator {
  private emptySize: number | undefined;

  constructor(
    private readonly fold: Fold,
    private readonly storage: CellStorage,
    private readonly store: KeyStore,
    private readonly source: EventSource,
  ) {}

  add(key: KeyState, scope: number, event: unknown, sign: 1 | -1, expiry?: number): void {
    const { chain, drafts } = this.store;
    const { time } = chain.element;
    const entry = key.find(this.storage, scope);
    const isLarge = entry !== undefined && entry.size >= DRAFT_FROM;
    if (isLarge && this.addInPlace(key, entry, event, sign, expiry)) return;

    const after = this.apply(this.copyOf(key, entry), event, sign, time);
    // Storing plain data checks it, and nothing else holds this accumulator.
    const mayKeep = !this.fold.schema && this.source === 'stream';
    const dueKind = expiry === undefined ? undefined : 'event';
    key.put(this.storage, scope, undefined, mayKeep ? after : this.checked(after), dueKind, expiry);
    if (!isLarge) return;
    // Room for it to double, so that it is copied and measured ever less often.
    const room = Math.min(entry.size, (LIMITS.stateBytes - key.bytes) / SAFETY);
    drafts.start(key, entry, new Draft(entry, room, chain));
  }

  merge(key: KeyState, scope: number, later: unknown): void {
    const entry = key.find(this.storage, scope);
    const more = this.checked(later);
    const merged =
      entry && this.checked(synchronous(this.fold.merge(this.copyOf(key, entry), more)));
    key.put(this.storage, scope, undefined, entry ? merged : more);
  }

  extract(key: KeyState, scope: number): unknown {
    const entry = key.find(this.storage, scope);
    return synchronous(this.fold.extract(this.copyOf(key, entry)));
  }

  /** False, with nothing changed, where the event must go the careful way. */
  private addInPlace(
    key: KeyState,
    entry: Entry,
    event: unknown,
    sign: 1 | -1,
    expiry: number | undefined,
  ): boolean {
    const { chain, drafts } = this.store;
    const { time } = chain.element;
    const draft = drafts.of(key, entry);
    const growth = draft?.isCurrent ? this.growthBy(event, sign, time) : Infinity;
    if (!draft || growth > draft.room || (expiry === undefined) !== !entry.dueKind) return false;
    // Each run gets a copy, since the accumulator may keep the event and then change it.
    const kept = this.source === 'handler' ? copyData(event) : event;
    draft.change((accumulator) => this.apply(accumulator, copyData(kept), sign, time), growth);
    if (expiry !== undefined) key.postpone(entry, expiry);
    return true;
  }

  /**
   * Tries the event on an empty accumulator. That shows how much it can add, and whether that can be
   * stored, at a cost that does not depend on the real one. Infinity if anything is amiss.
   */
  private growthBy(event: unknown, sign: 1 | -1, time: number): number {
    const { fold } = this;
    const { codec } = this.storage;
    try {
      estimateSize(event);
      this.emptySize ??= codec.estimateSize(codec.copy(fold.create()));
      const alone = codec.copy(this.apply(fold.create(), copyData(event), sign, time));
      return Math.max(codec.estimateSize(alone) - this.emptySize, 1);
    } catch {
      return Infinity;
    }
  }

  private apply(accumulator: unknown, event: unknown, sign: 1 | -1, time: number): unknown {
    const { fold } = this;
    return synchronous(
      sign > 0 ? fold.add(accumulator, event, time) : fold.subtract?.(accumulator, event),
    );
  }

  /** The stored accumulator, or a new one, for the combiner to change as it likes. */
  private copyOf(key: KeyState, entry: Entry | undefined): unknown {
    if (!entry) return this.fold.create();
    this.store.drafts.of(key, entry)?.finish();
    return this.storage.codec.clone(entry.value);
  }

  private checked(accumulator: unknown): unknown {
    try {
      return this.storage.codec.copy(accumulator);
    } catch (error) {
      if (this.source === 'stream' || !(error instanceof MismatchError)) throw error;
      throw new MismatchError(`The cell "${this.storage.name}" cannot hold this. ${error.message}`);
    }
  }
}
