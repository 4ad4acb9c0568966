import type { Runner } from '../../engine/protocol.js';
import type { Limits } from '../settings.js';
import type { KeyCopies } from './key-copies.js';
import type { KeyLoad } from './key-load.js';
import { type CachedKey, cachedIn, type StepKeys } from './step-keys.js';

/** Where more keys exist than fit, few come back in time, and objects that live long are slow to collect. */
const SPARSE_SHARE = 0.1;
/** A larger key is worth keeping on the chance that it comes back. */
const PASSING_BYTES = 1000;
const GHOSTS = 4096;

interface Parts {
  readonly runner: Runner;
  readonly steps: readonly StepKeys[];
  readonly copies: KeyCopies;
  /** Of all the keys in use. */
  readonly load: KeyLoad;
}

/** Chooses the keys that stop being in use, and takes them from the engine. */
export class Evictor {
  /** Keys that have lost their last entry, in a commit that is still on its way. */
  private readonly emptied: CachedKey[] = [];
  /** Small keys that have come for one event, among so many that they are unlikely to come back. */
  private readonly passing: CachedKey[] = [];
  /** The hashes of the latest such keys. One that comes back all the same is kept, and so can rank as busy. */
  private readonly ghosts = new Float64Array(GHOSTS);
  /** The share that the last trim could not get below, until a commit frees more keys. */
  private pinnedShare = 0;

  constructor(
    private readonly limits: Limits,
    private readonly parts: Parts,
  ) {}

  /** Whether more keys have state than can be in use. */
  get isSparse(): boolean {
    const keys = this.parts.steps.reduce((sum, { census }) => sum + census.size.keys, 0);
    return keys > this.limits.cachedKeys;
  }

  /** These keys' images now have all that the engine has handed over. */
  noteCarried(changes: readonly { readonly cached: CachedKey }[]): void {
    this.pinnedShare = 0;
    if (!this.isSparse) return;
    for (const { cached } of changes) {
      const { bytes, hash } = cached.image;
      const place = hash % GHOSTS;
      if (cached.events > 1 || bytes > PASSING_BYTES || this.ghosts[place] === hash) continue;
      this.ghosts[place] = hash;
      this.passing.push(cached);
    }
  }

  /** Evicts down to this share of the limits, as far as keys can go. */
  trim(share = this.isSparse ? SPARSE_SHARE : 1): void {
    const { load } = this.parts;
    this.dropEmptied();
    for (const cached of this.passing.splice(0)) {
      if (cached.step.cached.has(cached)) this.evict(cached);
    }
    // Going through the same uncommitted keys after each batch would take longer than the batches.
    const isPinned = share > 0 && load.share < Math.min(2 * this.pinnedShare, 1);
    if (load.share > share && !isPinned) this.evictOldest(share);
  }

  /** False if it has changes that its page or its copy lacks. */
  evict(cached: CachedKey): boolean {
    const { runner, copies, load } = this.parts;
    const { step, image } = cached;
    if (cached.ahead || copies.has(cached)) return false;
    if (!runner.evict(step.name, image.key)) return false;
    step.cached.delete(cached);
    step.pages.release(image);
    load.remove(image);
    return true;
  }

  /** Most keys of a step with windows are idle, and to keep them would only slow the others down. */
  private dropEmptied(): void {
    const { runner, steps } = this.parts;
    const drop = (step: StepKeys, key: string): void => {
      const cached = cachedIn(runner, step, key);
      if (cached?.ahead) this.emptied.push(cached);
      else if (cached?.image.size === 0) this.evict(cached);
    };
    for (const { step, image } of this.emptied.splice(0)) drop(step, image.key);
    for (const step of steps) for (const key of runner.takeEmptied(step.name)) drop(step, key);
  }

  private evictOldest(share: number): void {
    const { steps, load } = this.parts;
    for (const { cached: keys } of steps.toSorted((a, b) => b.cached.size - a.cached.size)) {
      for (let candidates = keys.size; candidates > 0 && load.share > share; candidates--) {
        const cached = keys.oldest as CachedKey;
        if (this.evict(cached)) continue;
        // It has changed since the last commit, so it is not the one that has rested longest.
        keys.delete(cached);
        keys.add(cached);
      }
    }
    this.pinnedShare = load.share > share ? load.share : 0;
  }
}
