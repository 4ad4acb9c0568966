import { messageOf, MillraceError } from '../base/errors.js';
import { Scope } from '../base/scope.js';
import { own } from '../engine/manifest.js';
import { readPartitions, type StoredControl } from '../store/control.js';
import { JournalFollower } from '../store/journal-follower.js';
import { nextManifest, readManifest } from '../store/manifest.js';
import type { Context } from '../worker/context.js';
import { trySwitch } from '../worker/rescale/switch.js';
import { aloneWithState, checkNoWorkerRuns } from './alone.js';
import { inOnePartition } from './gather.js';
import type { RemoteOptions } from './options.js';
import { abandonJournal, resetState } from './reset.js';

/**
 * Resets a pipeline with any number of partitions, and keeps that number. What is on its way between
 * them has been acknowledged, so it is counted first, which takes a build that fits the state.
 * @param dropShuffle Gives that up instead, and any events that wait for a call.
 */
export async function resetPartitions(options: RemoteOptions, dropShuffle = false): Promise<void> {
  const { plan, services, settings } = options;
  const context: Context = { ...services, settings, scope: new Scope(services.clock) };
  const { layout, controls } = await readPartitions(context);
  const isBegun = controls.some(({ control }) => control.unfinished);
  if (!dropShuffle && !isBegun) await checkNoCallsWait(context, options, controls);
  if (layout.partitions > 1 && (dropShuffle || isBegun)) {
    await checkNoWorkerRuns(services, settings);
    for (const { control } of controls) {
      await aloneWithState(
        services,
        settings,
        plan.name,
        (owning, tenure) => abandonJournal(owning, tenure, plan.sinks),
        control.partition,
      );
    }
    const to = { partitions: 1, routes: [], returnTo: layout.partitions };
    await trySwitch(context, { from: layout.generation, to });
  } else if (controls.some(({ control }) => control.progress?.shuffle)) {
    const manifest = await readManifest(context);
    try {
      nextManifest(plan, manifest, controls);
    } catch (error) {
      throw new MillraceError(
        `Events may be on their way between partitions, and this build cannot count them. Reset with ` +
          `the build that the workers ran, or add --drop-shuffle to lose them. ${messageOf(error)}`,
      );
    }
  }
  await inOnePartition(options, () => resetState(services, settings, plan.sinks), {
    unattended: true,
  });
}

/** Their inputs have been acknowledged too. The calls are not made here, as an export may hold the same events. */
async function checkNoCallsWait(
  context: Context,
  { plan, services, settings }: RemoteOptions,
  controls: readonly StoredControl[],
): Promise<void> {
  const { state, steps = [] } = (await readManifest(context)) ?? {};
  const calling = steps.filter(({ name }) => own(state?.steps, name)?.kind === 'mapAsync');
  if (calling.length === 0) return;
  await checkNoWorkerRuns(services, settings);
  for (const { control } of controls) {
    const journal = new JournalFollower(context, control, undefined, () => false);
    await journal.catchUp();
    const step = calling.find(({ number }) => journal.progress?.sizes[number]?.keys);
    if (!step) continue;
    throw new MillraceError(
      `Events wait for the calls of "${step.name}", and a reset would lose them. To finish them, run ` +
        `"millrace pause ${plan.name}", start a worker, and stop it once no calls wait. To give them up, ` +
        `or if you will import an export that holds them, add --drop-shuffle.`,
    );
  }
}
