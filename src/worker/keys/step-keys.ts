import { spentSeeds, timerCounter } from '../../engine/inspect.js';
import type { StateManifest } from '../../engine/manifest.js';
import type { Runner } from '../../engine/protocol.js';
import { keyDocumentId } from '../../store/key-documents.js';
import type { Context } from '../context.js';
import type { PagedImage } from '../pages/page.js';
import type { StepPages } from '../pages/step-pages.js';
import { EvictionQueue } from './eviction-queue.js';
import { KeyCensus } from './key-census.js';

export interface CachedKey {
  readonly step: StepKeys;
  readonly image: PagedImage;
  /** Whether the engine has handed over changes that the image does not have yet. */
  ahead: boolean;
  /** Its recent events. The count fades with time. */
  events: number;
  /** At most the size of its copy, where its step has `writeBack`. 0 if it can have none. */
  copyBytes: number;
  /** Its neighbours in the order of eviction. */
  older: CachedKey | undefined;
  newer: CachedKey | undefined;
}

/** Undefined if the key is not in use. The engine's table of keys is the only one. */
export function cachedIn(runner: Runner, step: StepKeys, key: string): CachedKey | undefined {
  return runner.handleOf(step.name, key) as CachedKey | undefined;
}

/** One step's keys: those that are in use, the pages of them all, and how much state they have. */
export class StepKeys {
  readonly cached = new EvictionQueue<CachedKey>();
  readonly census: KeyCensus;
  /** What an erased key has in place of state, so that it is never seeded again. */
  readonly spentSeeds: ReturnType<typeof spentSeeds>;

  constructor(
    readonly name: string,
    readonly pages: StepPages,
    state: StateManifest,
    private readonly tombstones: ReadonlySet<string>,
    readonly writeBackMs = Infinity,
  ) {
    this.census = new KeyCensus(timerCounter(state, name));
    this.spentSeeds = spentSeeds(state, name);
  }

  get number(): number {
    return this.pages.number;
  }

  /** The committed images of keys that are not in use. */
  async read(context: Context, keys: readonly string[]): Promise<PagedImage[]> {
    const { number, tombstones, spentSeeds } = this;
    const images = await this.pages.read(context, keys);
    if (tombstones.size === 0 || spentSeeds.length === 0) return images;
    for (const image of images) {
      if (image.size > 0 || !tombstones.has(keyDocumentId(number, image.key))) continue;
      for (const [name, bytes] of spentSeeds) image.put(name, bytes);
    }
    return images;
  }
}
