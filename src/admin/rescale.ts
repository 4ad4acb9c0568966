import { MillraceError } from '../base/errors.js';
import { persist } from '../base/retry.js';
import { Scope } from '../base/scope.js';
import type { Version } from '../ports/document-store.js';
import { checkWhole, readPartitions } from '../store/control.js';
import { type Layout, MOST_PARTITIONS } from '../store/layout.js';
import { nextManifest, readManifest } from '../store/manifest.js';
import { readRequest, requestWrite } from '../store/rescale-request.js';
import type { Context } from '../worker/context.js';
import { trySwitch } from '../worker/rescale/switch.js';
import { routesOf } from '../worker/shuffle/routes.js';
import { AdminWorkers } from './admin-workers.js';
import type { RemoteOptions } from './options.js';

const POLL_MS = 200;
const NOTICE_MS = 20_000;

/**
 * Changes the number of partitions, and returns the number that there were. It stands in for each
 * partition that has no owner. Cut off at any point, it has changed nothing, or the owners finish it.
 */
export async function rescale(
  options: RemoteOptions,
  partitions: number,
  returnTo?: number,
): Promise<number> {
  const { plan, services, settings } = options;
  if (!Number.isInteger(partitions) || partitions < 1 || partitions > MOST_PARTITIONS) {
    throw new MillraceError(
      `A pipeline has 1 to ${MOST_PARTITIONS} partitions, not ${partitions}.`,
    );
  }
  const context: Context = { ...services, settings, scope: new Scope(services.clock) };
  const { scope, clock, log } = context;
  const to = { partitions, routes: partitions > 1 ? routesOf(plan) : [], returnTo };
  const isWanted = (layout: Omit<Layout, 'generation'>): boolean =>
    layout.partitions === partitions && layout.returnTo === returnTo;
  const ask = async (from: string, version: Version | undefined): Promise<boolean> => {
    const write = requestWrite({ from, to }, version);
    const result = await persist(context, 'The state store', () => context.store.commit([write]));
    return result !== 'conflict';
  };
  const adminWorkers = new AdminWorkers(options, context);
  let first: Layout | undefined;
  let askedOf: string | undefined;
  let hasFenced = false;
  try {
    for (let noticeAt = clock.now() + NOTICE_MS; ; await scope.sleep(POLL_MS)) {
      // In this order. A switch between the two would else look like the old layout with no request.
      const stored = await readRequest(context);
      const { layout, controls } = await readPartitions(context);
      const pending = stored?.request.from === layout.generation ? stored.request : undefined;
      first ??= layout;
      if (isWanted(layout)) {
        if (layout.generation !== first.generation || (!pending && hasFenced))
          return first.partitions;
        // Nothing is to do, but the request of a command that was cut off may still be on its way.
        // One for a generation that will never be asks nothing of anyone, and makes that write fail.
        if (!pending) {
          hasFenced = await ask(clock.token(), stored?.version);
          continue;
        }
      }
      if (controls[0]) checkWhole(controls[0].control, plan.name);

      if (!pending || (askedOf !== layout.generation && !isWanted(pending.to))) {
        // Owners stop for good once asked, so a build that could not stand in must not ask.
        if (
          controls.length > 1 &&
          controls.some(({ control }) => control.owner ?? control.progress?.shuffle)
        )
          nextManifest(plan, await readManifest(context), controls);
        await ask(layout.generation, stored?.version);
        continue;
      }
      // Where another command has asked since, its turn comes first.
      askedOf = layout.generation;
      const isFresh = !controls.some(({ control }) => control.progress);
      const hasLeader = controls[0]?.control.owner && !isFresh;
      if (!hasLeader && (await trySwitch(context, pending))) continue;
      await adminWorkers.attend(layout, controls);
      if (clock.now() < noticeAt) continue;
      log.info('Waiting for all partitions to come to rest. "millrace status" shows each');
      noticeAt = Infinity;
    }
  } finally {
    await adminWorkers.dismiss().finally(() => scope.end());
  }
}

/** Sets the number of partitions of a pipeline that has no state. Returns the number that holds. */
export async function startWithPartitions(
  options: RemoteOptions,
  partitions: number,
): Promise<number> {
  const { services, settings, plan } = options;
  const context: Context = { ...services, settings, scope: new Scope(services.clock) };
  const to = { partitions, routes: partitions > 1 ? routesOf(plan) : [] };
  for (;;) {
    const { layout, controls } = await readPartitions(context);
    const isInUse = controls.some(({ control }) => control.progress ?? control.owner);
    const holds = layout.partitions;
    if (holds === partitions || isInUse || layout.returnTo !== undefined) return holds;
    if (await trySwitch(context, { from: layout.generation, to })) return partitions;
    const after = await readPartitions(context);
    if (after.layout.generation === layout.generation) return holds;
  }
}
