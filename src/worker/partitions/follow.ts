import type { Context } from '../context.js';
import { beatMsOf } from '../journal/committer.js';
import type { Holdings } from '../recovery.js';
import { requestFor } from './request.js';
import { type Leader, trySwitch } from './switch.js';

const POLL_MS = 250;

/**
 * An owner's part in a rescale. It comes to rest, and the owner of partition 0 then switches layouts,
 * so a rescale ends even if the command that asked for it does not. That fences each owner, who then
 * claims a partition as any standby does.
 */
export async function followRescale(
  context: Context,
  { control, committer }: Holdings,
  comeToRest: () => void,
): Promise<void> {
  const { scope, log, settings } = context;
  const { layout, owner, partition } = control;
  let request = await requestFor(context, layout);
  for (; !request; request = await requestFor(context, layout)) {
    await scope.sleep(beatMsOf(settings));
  }
  log.info('Coming to rest for a rescale', { from: layout.partitions, to: request.to.partitions });
  comeToRest();
  for (; ; request = await requestFor(context, layout)) {
    const leader: Leader = {
      ownerId: owner?.id ?? '',
      save: (writes) => committer.saveWith(() => writes),
    };
    const isOver = !request || (partition === 0 && (await trySwitch(context, request, leader)));
    // Only a write tells an owner that it is fenced.
    if (isOver) await committer.save();
    await scope.sleep(POLL_MS);
  }
}
