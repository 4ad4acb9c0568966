import type { StateManifest } from '../../engine/manifest.js';
import { copyWrite } from '../../store/key-documents.js';
import type { Context } from '../context.js';
import type { Batch } from '../journal/batch.js';
import type { Holder } from '../journal/committer.js';
import { KeyLoad } from './key-load.js';
import type { CachedKey, StepKeys } from './step-keys.js';

/** Copies are written early once their keys take this share of the cache, which leaves others to evict. */
const WRITE_BACK_SHARE = 0.75;
/** Past this share, processing waits for them. */
const CROWDED_SHARE = 0.9;
/** A key whose `writeBack` time is this near rides with a commit, and spares a batch of its own. */
const EARLY_SHARE = 0.75;

/** The first change that a key's copy lacks: its position, and when it came. */
interface Lag {
  readonly from: number;
  readonly since: number;
}

/** Keeps the promise of `writeBack`: each changed key of such a step goes to a document of its own in time. */
export class KeyCopies implements Holder {
  /** What the keys that wait take up, since none of them can be evicted. */
  readonly load: KeyLoad;
  /** Each in the order in which its keys changed. */
  private readonly queues = new Map<StepKeys, Map<CachedKey, Lag>>();
  private isHurried = false;

  constructor(
    private readonly context: Context,
    private readonly state: StateManifest,
    steps: readonly StepKeys[],
  ) {
    this.load = new KeyLoad(context.settings.limits);
    for (const step of steps) if (step.writeBackMs < Infinity) this.queues.set(step, new Map());
  }

  get crowded(): boolean {
    return this.load.share > CROWDED_SHARE;
  }

  has(cached: CachedKey): boolean {
    return this.queues.get(cached.step)?.has(cached) ?? false;
  }

  add(cached: CachedKey, position: number): void {
    const queue = this.queues.get(cached.step);
    if (!queue || queue.has(cached)) return;
    queue.set(cached, { from: position, since: this.context.clock.now() });
    this.load.add(cached.image);
  }

  async writeAll(): Promise<void> {
    this.isHurried = true;
    await this.context.scope.until(() => this.oldest() === Infinity);
    this.isHurried = false;
  }

  oldest(): number {
    let position = Infinity;
    for (const queue of this.queues.values()) {
      position = Math.min(position, queue.values().next().value?.from ?? Infinity);
    }
    return position;
  }

  dueAt(pressure: number): number {
    if (
      this.load.share > WRITE_BACK_SHARE ||
      this.oldest() < (this.isHurried ? Infinity : pressure)
    )
      return -Infinity;
    let dueAt = Infinity;
    for (const [{ writeBackMs }, queue] of this.queues) {
      dueAt = Math.min(dueAt, (queue.values().next().value?.since ?? Infinity) + writeBackMs);
    }
    return dueAt;
  }

  flush(batch: Batch, pressure: number): void {
    const now = this.context.clock.now();
    const left = this.load.copy();
    for (const [{ writeBackMs }, queue] of this.queues) {
      for (const [cached, { from, since }] of queue) {
        const isEarly = !this.isHurried && now - since < writeBackMs * EARLY_SHARE;
        if (isEarly && from >= pressure && left.share <= WRITE_BACK_SHARE) break;
        if (!this.write(batch, cached, () => queue.delete(cached))) return;
        left.remove(cached.image);
      }
    }
  }

  /** False if the batch is full. */
  private write(batch: Batch, cached: CachedKey, dequeue: () => void): boolean {
    const { step, image } = cached;
    const isEmpty = image.size === 0;
    if (!isEmpty || cached.copyBytes > 0) {
      const about = { state: this.state, stepName: step.name, asOf: this.context.clock.now() };
      const { write, bytes, isWhole } = copyWrite(image, about);
      // The client goes to the page where the copy tells it nothing, and must not find older state there.
      const page = step.pages.pageAt(image.hash);
      if (!isWhole && page.position < image.position && step.pages.dirty.has(page)) {
        step.pages.hurry(page);
        if (isEmpty) return true;
      }
      if (!batch.offer([write], isEmpty ? cached.copyBytes : bytes)) return false;
    }
    // No entry is carried while this batch is in flight, so the image is still what was written.
    batch.whenLanded(() => {
      cached.copyBytes = isEmpty ? 0 : image.bytes;
      this.load.remove(image);
      dequeue();
    });
    return true;
  }
}
