import { invariant } from '../../base/invariant.js';
import { describeKey } from '../../engine/inspect.js';
import { own, type StateManifest } from '../../engine/manifest.js';
import {
  DUE_KINDS,
  type DueKind,
  type KeyChange,
  type Runner,
  NO_DUE_TIMES,
} from '../../engine/protocol.js';
import type { Write } from '../../ports/document-store.js';
import type { JournalledChange } from '../../store/journal-entry.js';
import { keyDocumentId, KEYS } from '../../store/key-documents.js';
import { KeyImage } from '../../store/key-image.js';
import type { Progress, StateSize } from '../../store/progress.js';
import { tombstone } from '../../store/tombstones.js';
import type { Context } from '../context.js';
import type { PagedImage } from '../pages/page.js';
import type { PageStore } from '../pages/page-store.js';
import { Evictor } from './evictor.js';
import { KeyCopies } from './key-copies.js';
import { KeyLoad } from './key-load.js';
import { KeyRanking, type Ranking } from './key-ranking.js';
import { type CachedKey, cachedIn, type StepKeys } from './step-keys.js';

interface Parts {
  readonly runner: Runner;
  readonly state: StateManifest;
  readonly pages: PageStore;
  readonly steps: readonly StepKeys[];
  readonly tombstones: Set<string>;
}

/** The keys that are in use: the engine holds them as objects, and this their committed images. */
export class KeyCache {
  readonly copies: KeyCopies;
  private loadedSinceCommit = 0;
  private readonly all: KeyLoad;
  private readonly evictor: Evictor;
  private readonly ranking: KeyRanking;

  constructor(
    private readonly context: Context,
    private readonly parts: Parts,
  ) {
    this.all = new KeyLoad(context.settings.limits);
    this.copies = new KeyCopies(context, parts.state, parts.steps);
    this.evictor = new Evictor(context.settings.limits, {
      ...parts,
      copies: this.copies,
      load: this.all,
    });
    this.ranking = new KeyRanking(context.clock);
    this.tellDueTimes();
  }

  get bytes(): number {
    return this.all.bytes;
  }

  get crowded(): boolean {
    return this.copies.crowded || this.parts.pages.memory.crowded;
  }

  /** Whether a commit should go early, to free passing keys while the collector finds that cheap. */
  get wantsCommit(): boolean {
    return (
      this.loadedSinceCommit >= this.context.settings.limits.keysPerCommit && this.evictor.isSparse
    );
  }

  async load(stepName: string, keys: readonly string[]): Promise<void> {
    const step = this.step(stepName);
    for (const image of await step.read(this.context, keys)) this.admit(step, image);
    this.parts.pages.memory.trim();
  }

  async loadDue(stepName: string, dueKind: DueKind): Promise<void> {
    const step = this.step(stepName);
    const isInUse = (key: string): boolean => cachedIn(this.parts.runner, step, key) !== undefined;
    const images = await step.pages.readDue(this.context, dueKind, isInUse);
    for (const image of images) this.admit(step, image);
    this.parts.pages.memory.trim();
    this.tellDueTimes();
  }

  /** Takes the engine's changes. They reach the images at `carried`, and not before. */
  prepareCommit(changes: readonly KeyChange[]): {
    changes: JournalledChange[];
    carried(position: number): void;
  } {
    this.loadedSinceCommit = 0;
    const prepared = changes.map(({ key, entries, dueTimes, events, handle }) => {
      const cached = handle as CachedKey | undefined;
      invariant(cached, 'the engine changes only keys that it was given');
      cached.ahead = true;
      cached.events += events;
      cached.step.census.count(cached.image, entries);
      return { step: cached.step.number, key, entries, dueTimes, cached };
    });
    return {
      changes: prepared,
      carried: (position) => {
        for (const { cached } of prepared) cached.image.prefetch();
        for (const change of prepared) this.apply(change.cached, change, position);
        this.parts.pages.position = position;
        this.evictor.noteCarried(prepared);
      },
    };
  }

  /** Evicts what is worth it, or down to a share of the limits. Only while the engine is settled. */
  trim(share?: number): void {
    const before = this.all.keys;
    this.evictor.trim(share);
    if (this.all.keys === before) return;
    this.parts.pages.memory.trim();
    this.tellDueTimes();
  }

  /** Only while all that has been processed has landed. */
  async evictAll(): Promise<void> {
    await this.copies.writeAll();
    this.trim(0);
    invariant(
      this.usersSteps().every(({ cached }) => cached.size === 0),
      'no key has changes on their way',
    );
  }

  /**
   * Drops a key from every step, once the journal is empty, and returns whether it had state.
   * @param save Stores writes behind the fence.
   */
  async erase(key: string, save: (writes: Write[]) => Promise<void>): Promise<boolean> {
    const { state, pages, tombstones } = this.parts;
    let hadState = false;
    for (const step of this.usersSteps().filter((one) => one.pages.share.has(key))) {
      const cached = cachedIn(this.parts.runner, step, key);
      invariant(!cached || this.evictor.evict(cached), 'it is at rest');
      for (const image of await step.read(this.context, [key])) {
        hadState ||= describeKey(state, step.name, image.entries) !== undefined;
        step.census.replace(image, step.spentSeeds);
      }
      // The tombstone goes first, or a crash between the two could have the key seeded again.
      const id = keyDocumentId(step.number, key);
      await save([tombstone(id), { collection: KEYS, id, op: 'delete' }]);
      tombstones.add(id);
      step.pages.put(new KeyImage(step.number, key));
    }
    await pages.writeAll();
    this.tellDueTimes();
    return hadState;
  }

  sizes(): Progress['sizes'] {
    const { steps } = this.parts;
    return Object.fromEntries(steps.map(({ number, census }) => [number, { ...census.size }]));
  }

  sizeOf(name: string): StateSize | undefined {
    const size = this.parts.steps.find((step) => step.name === name)?.census.size;
    return size && { ...size };
  }

  /** The largest and the busiest of the keys in use. */
  leaders(): Ranking {
    return this.ranking.of(this.parts.steps);
  }

  admit(step: StepKeys, image: PagedImage): CachedKey {
    const { from, to } = step.pages.share;
    invariant(image.hash >= from && image.hash < to, 'a partition holds only its own keys');
    const copyBytes = image.size > 0 ? image.bytes : 0;
    const cached = {
      step,
      image,
      ahead: false,
      events: 0,
      copyBytes,
      older: undefined,
      newer: undefined,
    };
    step.cached.add(cached);
    this.loadedSinceCommit++;
    this.all.add(image);
    this.parts.runner.load(step.name, image.key, image.entries, cached);
    return cached;
  }

  step(name: string): StepKeys {
    const step = this.parts.steps.find((candidate) => candidate.name === name);
    invariant(step, `the manifest has the step "${name}"`);
    return step;
  }

  /** The keys of a `mapAsync` step are the engine's own. They hold many users' events, and stay while those wait. */
  private usersSteps(): StepKeys[] {
    const { state, steps } = this.parts;
    return steps.filter(({ name }) => own(state.steps, name)?.kind !== 'mapAsync');
  }

  private apply(
    cached: CachedKey,
    { entries, dueTimes }: JournalledChange,
    position: number,
  ): void {
    const { step, image } = cached;
    const { all, copies } = this;
    copies.add(cached, position);
    const isCopied = step.writeBackMs < Infinity;
    all.remove(image);
    if (isCopied) copies.load.remove(image);
    for (const [name, bytes] of entries) image.put(name, bytes);
    const hasDueTimes = (dueTimes.event ?? dueTimes.processing ?? dueTimes.hold) !== undefined;
    image.dueTimes = hasDueTimes ? dueTimes : NO_DUE_TIMES;
    image.position = position;
    cached.ahead = false;
    all.add(image);
    if (isCopied) copies.load.add(image);
    step.pages.touch(image, position);
  }

  private tellDueTimes(): void {
    for (const { name, pages } of this.parts.steps) {
      for (const kind of DUE_KINDS) {
        this.parts.runner.setUnloadedFrom(name, kind, pages.due.firstTime(kind));
      }
    }
  }
}
