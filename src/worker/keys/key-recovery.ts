import { readDocuments } from '../../store/context.js';
import type { JournalledChange } from '../../store/journal-entry.js';
import { keyDocumentId, KEYS } from '../../store/key-documents.js';
import { Overlays } from '../../store/key-image.js';
import { keyHash } from '../../store/key-hash.js';
import type { Context } from '../context.js';
import type { PageStore } from '../pages/page-store.js';
import type { KeyCache } from './key-cache.js';
import type { StepKeys } from './step-keys.js';

/** Lays the live journal's changes over the pages. It reads the blocks that they name, and no others. */
export class KeyRecovery {
  private overlays = new Overlays();
  private changes = 0;
  /** For each step with `writeBack`, the first and the last change of each key. */
  private readonly copied = new Map<StepKeys, Map<string, { first: number; last: number }>>();
  private readonly byNumber: ReadonlyMap<number, StepKeys>;

  constructor(
    private readonly context: Context,
    private readonly pages: PageStore,
    private readonly steps: readonly StepKeys[],
  ) {
    this.byNumber = new Map(steps.map((step) => [step.number, step]));
    for (const step of steps) if (step.writeBackMs < Infinity) this.copied.set(step, new Map());
  }

  async add(changes: readonly JournalledChange[], position: number): Promise<void> {
    for (const change of changes) {
      const step = this.byNumber.get(change.step);
      if (!step) continue;
      const spans = this.copied.get(step);
      spans?.set(change.key, { first: spans.get(change.key)?.first ?? position, last: position });
      if (step.pages.pageAt(keyHash(change.key)).position >= position) continue;
      this.overlays.add(change, position);
      this.changes++;
    }
    // They are summed up first, so that a large key is not rewritten for each.
    if (this.changes >= this.context.settings.limits.keysPerRound) await this.lay();
  }

  /** Lays over the pages what has been added so far. */
  async lay(): Promise<void> {
    const { context, overlays } = this;
    for (const step of this.steps) {
      const changed = overlays.of(step.number);
      for (const keys of this.inBatches(changed.keys())) {
        for (const image of await step.read(context, keys)) {
          const overlay = changed.get(image.key);
          if (overlay?.layOver(image)) step.pages.put(image, overlay.firstPosition);
        }
        this.pages.memory.trim();
      }
    }
    this.overlays = new Overlays();
    this.changes = 0;
  }

  /** Puts the keys whose copies are behind the journal back in the queue. */
  async requeueCopies(cache: KeyCache): Promise<void> {
    const { context } = this;
    for (const [step, spans] of this.copied) {
      for (const keys of this.inBatches(spans.keys())) {
        const ids = keys.map((key) => keyDocumentId(step.number, key));
        const copies = await readDocuments(context, KEYS, ids, ['position', 'data']);
        for (const [at, image] of (await step.read(context, keys)).entries()) {
          const { position = -1, data } = copies[at]?.fields ?? {};
          const { first = 0, last = 0 } = spans.get(image.key) ?? {};
          if (copies[at] ? Number(position) >= last : image.size === 0) continue;
          image.position = last;
          const cached = cache.admit(step, image);
          cached.copyBytes = data instanceof Uint8Array ? data.length : Number(!!copies[at]);
          cache.copies.add(cached, first);
        }
        this.pages.memory.trim();
      }
    }
  }

  private *inBatches(keys: Iterable<string>): Generator<string[]> {
    const all = [...keys];
    const { keysPerRead } = this.context.settings.limits;
    for (let at = 0; at < all.length; at += keysPerRead) yield all.slice(at, at + keysPerRead);
  }
}
