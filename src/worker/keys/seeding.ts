import { createHash } from 'node:crypto';
import { invariant } from '../../base/invariant.js';
import { MillraceError } from '../../base/errors.js';
import { persist } from '../../base/retry.js';
import type { StateManifest } from '../../engine/manifest.js';
import { CellSeeder } from '../../engine/process/cell-seeder.js';
import type { EntryChange, Runner } from '../../engine/protocol.js';
import type { Plan } from '../../model/plan.js';
import type { SeedPlan } from '../../model/seeds.js';
import type { Control } from '../../store/control.js';
import type { KeyImage } from '../../store/key-image.js';
import type { Manifest } from '../../store/manifest.js';
import type { Context } from '../context.js';
import type { Committer } from '../journal/committer.js';
import type { PageStore } from '../pages/page-store.js';
import { readRecords } from '../records.js';
import type { KeyCache } from './key-cache.js';
import { renewCopies } from './renew-copies.js';
import type { StepKeys } from './step-keys.js';

interface Parts {
  readonly claimed: Pick<Control, 'seeded' | 'owner'>;
  readonly manifest: Manifest;
  readonly committer: Committer;
  readonly runner: Runner;
  readonly keys: KeyCache;
  readonly pages: PageStore;
  readonly outbox: { readonly delivered: boolean };
}

/**
 * Puts the rows of each `seedFrom` into this partition's pages, and records that only once they are all
 * stored. No input may be under way.
 */
export class Seeding {
  constructor(
    private readonly context: Context,
    private readonly plan: Plan,
    private readonly parts: Parts,
  ) {}

  /** Only at the start, before the engine has run. */
  async runIfDue({ hasNewRows }: { readonly hasNewRows: boolean }): Promise<void> {
    const { claimed, committer } = this.parts;
    // Until the first commit, the next start would learn the seen ids afresh.
    const done = (committer.progress && !hasNewRows && claimed.seeded) || [];
    const due = this.plan.seeds.filter((seed) => !done.includes(this.idOf(seed)));
    if (due.length === 0) return;
    // Recovery may have loaded keys with entries of dropped cells to remove, as they will be next time.
    this.parts.runner.takeChanges();
    const seeded = this.plan.seeds
      .filter((seed) => !due.includes(seed))
      .map((seed) => this.idOf(seed));
    // From here on there may be pages, which an import or a rescale must know.
    committer.control.provide('seeding', () => ({ seeded }));
    // An imported state may have seeds that its new table lacks, and keeps them.
    const hasNewQuery = (seed: SeedPlan): boolean =>
      (claimed.seeded ?? []).some(
        (id) => id !== this.idOf(seed) && id.startsWith(`${this.seederOf(seed).identity}.`),
      );
    await this.run(due, hasNewQuery);
  }

  /** @param replaces Whether what an earlier run gave a key goes, if there is no row for it now. */
  async run(
    seeds = this.plan.seeds,
    replaces: (seed: SeedPlan) => boolean = () => true,
  ): Promise<void> {
    const { context, plan } = this;
    const { claimed, committer, keys, pages, outbox } = this.parts;
    const id = context.clock.token();
    committer.control.provide('seedRun', () => ({ seedRun: { id, by: claimed.owner?.id } }));
    await committer.save();
    // A query must see each row that has been committed, or what it seeds would be short of them.
    await context.scope.until(() => outbox.delivered);
    await keys.evictAll();
    for (const seed of seeds) {
      try {
        await persist(context, 'The warehouse', () => this.pour(seed, replaces(seed)));
      } catch (error) {
        if (!(error instanceof MillraceError)) throw error;
        throw new MillraceError(`The seed "${seed.name}" cannot be loaded. ${error.message}`);
      }
    }
    await pages.writeAll();
    // A key may have a copy from an import or from before the cell had a seed, and the client reads that first.
    for (const seed of seeds) {
      const step = keys.step(seed.step);
      if (step.writeBackMs === Infinity) continue;
      await renewCopies(
        context,
        { state: this.state, committer, step },
        this.seederOf(seed).cellId,
      );
    }
    const { progress } = committer;
    committer.setProgress(progress && { ...progress, sizes: keys.sizes() });
    const seeded = plan.seeds.map((seed) => this.idOf(seed));
    committer.control.provide('seeding', () => ({ seeded }));
    committer.control.provide('seedRun', () => ({ seedRun: { id } }));
    await committer.save();
  }

  private get state(): StateManifest {
    const { state } = this.parts.manifest;
    invariant(state, 'a worker owns the state under a manifest of its own plan');
    return state;
  }

  private seederOf(seed: SeedPlan): CellSeeder {
    return new CellSeeder(this.plan, seed, this.state, this.context.clock.now());
  }

  /** Another for another query. */
  private idOf(seed: SeedPlan): string {
    const { from } = seed;
    const source = from.kind === 'query' ? from.sql : from.kind === 'file' ? from.path : '';
    const hash = createHash('sha256').update(source).digest('hex').slice(0, 12);
    return `${this.seederOf(seed).identity}.${hash}`;
  }

  private async pour(seed: SeedPlan, replaces: boolean): Promise<void> {
    const { context } = this;
    const { keys, pages } = this.parts;
    const { keysPerRead } = context.settings.limits;
    const step = keys.step(seed.step);
    const seeder = this.seederOf(seed);
    const hadKeys = step.pages.hasKeys;
    let rows = 0;
    for await (const records of readRecords(context, seed.from)) {
      for (let at = 0; at < records.length; at += keysPerRead) {
        const own = new Map<string, unknown[]>();
        for (const row of records.slice(at, at + keysPerRead)) {
          const key = seeder.keyOf(row);
          if (step.pages.share.has(key)) own.set(key, [...(own.get(key) ?? []), row]);
        }
        for (const image of await step.read(context, [...own.keys()])) {
          for (const row of own.get(image.key) ?? []) {
            change(step, image, seeder.fill(image.key, image.entries, row));
          }
        }
        rows += own.size;
        await pages.makeRoom();
      }
    }
    if (hadKeys) await this.recount(step, replaces ? seeder : undefined);
    context.log.debug('Loaded a seed', { seed: seed.name, rows });
  }

  /** A run that was cut off has stored keys, and no count of them. */
  private async recount(step: StepKeys, sweeper: CellSeeder | undefined): Promise<void> {
    step.census.resume(undefined);
    for await (const images of step.pages.readAll(this.context)) {
      for (const image of images) {
        step.census.add(image);
        if (sweeper) change(step, image, sweeper.sweep(image.entries));
      }
      await this.parts.pages.makeRoom();
    }
  }
}

function change(step: StepKeys, image: KeyImage, changes: readonly EntryChange[]): void {
  if (changes.length === 0) return;
  step.census.count(image, changes);
  for (const [name, bytes] of changes) image.put(name, bytes);
  step.pages.put(image);
}
