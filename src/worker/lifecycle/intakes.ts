import { Finished } from '../../base/scope.js';
import type { Plan } from '../../model/plan.js';
import { type Context, narrowed } from '../context.js';
import { RecentIds } from '../dedupe/recent-ids.js';
import { FileIntake } from '../intake/file-intake.js';
import type { Intake } from '../intake/intake.js';
import { LiveIntake } from '../intake/live-intake.js';
import type { Mode } from '../mode.js';
import { PartitionIntake } from '../shuffle/partition-intake.js';
import { Shuffle } from '../shuffle/shuffle.js';
import type { OwnerState } from './recovery.js';
import { type Shutdown, STOP_BY_MS } from './shutdown.js';

interface Job {
  readonly plan: Plan;
  readonly mode: Mode;
  readonly shutdown: Shutdown;
}

/** Opens the intake that the mode and the layout call for, and closes it after `use`. */
export async function withIntake(
  context: Context,
  { plan, mode, shutdown }: Job,
  state: OwnerState,
  use: (intake: Intake) => Promise<void>,
): Promise<void> {
  const { claimed, manifest, committer, ids, runner } = state;
  const frontiers = committer.progress?.frontiers ?? [];
  const isAlone = claimed.layout.partitions === 1;
  const mayEnd = (): boolean => mode.kind === 'files' || shutdown.dismissed;
  if (mode.kind !== 'live' && isAlone) {
    const files = mode.kind === 'files' ? mode : { inputs: [], keepOpen: true };
    const { progress } = committer;
    const newIdSet = (): RecentIds => new RecentIds(context.settings.limits);
    const parts = { plan, manifest, runner, progress, newIdSet, mayEnd };
    return use(new FileIntake(context, files, parts));
  }

  // The subscriptions outlive the owner's other tasks, to hand messages back when those have ended.
  const listening = narrowed({ ...context, scope: shutdown.root });
  listening.scope.sleep(Infinity).catch((reason: Error) => {
    if (!(reason instanceof Finished)) context.scope.end(reason);
  });
  const live = new LiveIntake(listening, frontiers);
  const shuffle = isAlone
    ? undefined
    : new Shuffle(listening, plan, claimed, committer.progress?.shuffle, state);
  const lost = { streamLostAt: claimed.streamLostAt };
  committer.control.provide('streams', () => lost);
  const mayLease = (): boolean => !committer.mayBeDeposed && !context.scope.reason;
  // Two partitions could forward one ordering key's messages in the wrong order.
  const sources = plan.sources.filter(
    ({ ordered }) => mode.kind === 'live' && (!ordered || claimed.partition === 0),
  );
  try {
    await shutdown.phase(context.scope, 0, async () => {
      await shuffle?.subscribe(mayLease);
      await live.subscribe(sources, {
        lost,
        mayLease,
        expectRepeat() {
          ids.guardNewest();
          shuffle?.expectRepeat();
        },
      });
    });
    const own = mode.kind === 'live' ? live : undefined;
    await use(shuffle ? new PartitionIntake(context, shuffle, own, frontiers, mayEnd) : live);
  } finally {
    await shutdown.phase(listening.scope, STOP_BY_MS.delivery, () =>
      Promise.all([live.close(), shuffle?.close()]),
    );
    listening.scope.end();
  }
}
