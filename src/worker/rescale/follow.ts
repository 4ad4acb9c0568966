import { type Control, type Partition, readPartitions } from '../../store/control.js';
import { requestFor } from '../../store/rescale-request.js';
import type { Context } from '../context.js';
import { beatMsOf, type Committer } from '../journal/committer.js';
import type { Outbox } from '../outbox/outbox.js';
import type { PageStore } from '../pages/page-store.js';
import { type Leader, trySwitch } from './switch.js';

const POLL_MS = 250;

interface Parts {
  readonly claimed: Partition & Pick<Control, 'owner'>;
  readonly committer: Committer;
  readonly outbox: Outbox;
  readonly pages: PageStore;
}

/**
 * An owner's part in a rescale. It comes to rest and cuts its pages at the new borders. The owner of
 * partition 0 then switches layouts, so a rescale ends even if the command that asked for it does not. That fences each owner, who then
 * claims a partition as any standby does.
 */
export async function followRescale(
  context: Context,
  parts: Parts,
  comeToRest: () => Promise<void>,
): Promise<void> {
  const { scope, log, settings } = context;
  const { claimed, committer } = parts;
  const { layout, partition } = claimed;
  let request = await requestFor(context, layout);
  for (; !request; request = await requestFor(context, layout)) {
    await scope.sleep(beatMsOf(settings));
  }
  log.info('Coming to rest for a rescale', { from: layout.partitions, to: request.to.partitions });
  await comeToRest();
  let savedHead: number | undefined;
  const cutFor: number[] = [];
  committer.control.provide('borders', () => ({ cutFor: [...cutFor] }));
  for (; ; request = await requestFor(context, layout)) {
    // Another command may have asked for another number since.
    if (request && !cutFor.includes(request.to.partitions)) {
      await parts.pages.cutFor(request.to.partitions);
      cutFor.push(request.to.partitions);
      await committer.save();
    }
    // The others look here for what this partition has taken in.
    if (committer.progress?.shuffle && committer.ring.head !== savedHead) committer.saveSoon();
    savedHead = committer.ring.head;
    await confirmShuffle(context, parts);
    const leader: Leader = {
      ownerId: claimed.owner?.id ?? '',
      save: (writes) => committer.saveWith(() => writes),
    };
    const isOver = !request || (partition === 0 && (await trySwitch(context, request, leader)));
    // Only a write tells an owner that it is fenced.
    if (isOver) await committer.save();
    await scope.sleep(POLL_MS);
  }
}

/** A peer status that confirmed the last status would need confirming in turn, so the control documents tell. */
async function confirmShuffle(context: Context, { claimed: own, outbox }: Parts): Promise<void> {
  if (own.layout.partitions === 1 || outbox.oldest() === Infinity) return;
  const { layout, controls } = await readPartitions(context);
  for (const { control } of layout.generation === own.layout.generation ? controls : []) {
    const link = control.progress?.shuffle?.links.find(
      ({ partition }) => partition === own.partition,
    );
    if (link) outbox.confirmShuffle(control.partition, link.taken.messages);
  }
}
