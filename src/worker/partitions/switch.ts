import { type Context, persist } from '../context.js';
import { bequeathIds } from '../ids/bequest.js';
import { Batch } from '../journal/batch.js';
import {
  type Control,
  newControl,
  readControls,
  readPartitions,
  type StoredControl,
} from '../journal/control.js';
import { Fence, Fenced } from '../journal/fence.js';
import { isUnwritten, JOURNAL, range, slotAddress } from '../journal/slots.js';
import { readManifest } from '../manifest.js';
import { isMailLane } from '../outbox/mail-lane.js';
import type { Version } from '../ports/document-store.js';
import { progressHandedOn } from './handover.js';
import { allTaken } from './links.js';
import { REQUEST, type RescaleRequest } from './request.js';
import { copyViews, needsViewsCopied } from './view-copies.js';

/** A heartbeat between the last read and the commit fails it, and is soon past. */
const TRIES = 5;

/** What the owner of partition 0 can do that others cannot. */
export interface Leader {
  readonly ownerId: string;
  readonly save: Parameters<typeof copyViews>[1];
}

interface Resting {
  readonly control: Control;
  readonly version: Version | undefined;
  readonly slot: Version | undefined;
}

/**
 * Puts the requested layout in place, if all is at rest. It is one batch, which fences each old journal
 * on condition that none has changed. So there is no half way: until it lands the old layout holds.
 */
export async function trySwitch(
  context: Context,
  request: RescaleRequest,
  leader?: Leader,
): Promise<boolean> {
  const before = await atRest(context, request, leader);
  if (!before) return false;
  const old = before.map(({ control }) => control) as [Control, ...Control[]];
  const { partitions } = request.to;
  const manifest = await readManifest(context);
  if (manifest && old[0].progress && needsViewsCopied(manifest, old.length, partitions)) {
    if (!leader) return false;
    await copyViews(context, leader.save, manifest, range(old.length, partitions));
  }
  const { inherited, writes } = await bequeathIds(context, old);
  const added = await readControls(context, range(old.length, Math.max(partitions, old.length)));

  const layout = { ...request.to, generation: context.clock.token() };
  // A key's document may name a position in any old journal, and each later change must come after it.
  const start = Math.max(...old.map(({ head }) => head));
  const renewed = (control: Control): Control => {
    const ended = { ...control, layout, owner: undefined, inherited: undefined };
    if (control.partition >= partitions) return { ...ended, progress: undefined };
    const lanes = Object.entries(control.lanes).filter(([lane]) => !isMailLane(lane));
    return {
      ...ended,
      live: old.some(({ live }) => live),
      paused: old.find(({ paused }) => paused !== undefined)?.paused,
      tail: start,
      head: start,
      progress: progressHandedOn(old, manifest, { index: control.partition, count: partitions }),
      lanes: Object.fromEntries(lanes),
      guardedBlocks: [],
      inherited,
    };
  };

  for (let tries = 0; tries < TRIES; tries++) {
    const now = await atRest(context, request, leader);
    if (!now?.every(({ control }, at) => isAsBefore(control, old[at]))) return false;
    const batch = new Batch(context.clock.token(), Infinity);
    const fences = now.map(({ control, version, slot }) => {
      const fence = new Fence(context, control, { control: version, head: control.head, slot });
      const fenced = fence.slotWrite(batch, control.head, {});
      batch.add([fenced, fence.controlWrite(batch, renewed(control), '')], 0);
      return fence;
    });
    added.forEach((stored, at) => {
      const control = stored?.control ?? newControl(context.clock.token(), old[0], old.length + at);
      const seen = { control: stored?.version, head: start, slot: undefined };
      batch.add([new Fence(context, control, seen).controlWrite(batch, renewed(control), '')], 0);
    });
    batch.add([...writes, { ...REQUEST, op: 'delete' }], 0);
    try {
      await fences[0]?.commit(batch);
      return true;
    } catch (error) {
      if (!(error instanceof Fenced)) throw error;
    }
  }
  return false;
}

function isAsBefore(control: Control, before: Control | undefined): boolean {
  return (
    control.head === before?.head &&
    control.paused === before.paused &&
    control.live === before.live &&
    Boolean(control.progress) === Boolean(before.progress)
  );
}

/** Each partition, if each journal is empty and nothing is under way between them. */
async function atRest(
  context: Context,
  { from }: RescaleRequest,
  leader: Leader | undefined,
): Promise<Resting[] | undefined> {
  const { layout, controls } = await readPartitions(context);
  if (layout.generation !== from) return undefined;
  if (leader && controls[0]?.control.owner?.id !== leader.ownerId) return undefined;
  const stored: readonly Partial<StoredControl>[] = controls.length > 0 ? controls : [{}];
  const all = stored.map(({ control, version }) => ({
    control: control ?? newControl(context.clock.token(), context.settings.limits, 0),
    version,
  }));
  if (
    !isQuiet(
      all.map(({ control }) => control),
      leader,
    )
  )
    return undefined;

  const ids = all.map(({ control }) => slotAddress(control, control.head).id);
  const slots = await persist(context, 'The state store', () =>
    context.store.read(JOURNAL, ids, ['position']),
  );
  if (!all.every(({ control }, at) => isUnwritten(slots[at], control.head))) return undefined;
  return all.map((one, at) => ({ ...one, slot: slots[at]?.version }));
}

function isQuiet(controls: readonly Control[], leader: Leader | undefined): boolean {
  const isEmpty = ({ tail, head, unfinished, progress }: Control): boolean =>
    tail === head && !unfinished && progress?.watermark !== 'Infinity';
  if (!controls.every(isEmpty)) return false;
  const shuffles = controls.flatMap(({ progress }) => progress?.shuffle ?? []);
  if (shuffles.length === 0) {
    // A run on files, a reset or an import is left to finish.
    return controls.every(({ owner }) => !owner || owner.live || owner.id === leader?.ownerId);
  }
  const links = shuffles.map((shuffle) => shuffle.links);
  return (
    shuffles.length === controls.length &&
    shuffles.every((shuffle) => shuffle.atRest) &&
    allTaken(links, links)
  );
}
