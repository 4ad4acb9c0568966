import type { Context } from './context.js';
import { afterCrash } from './crash-watch.js';
import { Batch } from './journal/batch.js';
import { type Control, newControl, readControl, type StoredControl } from './journal/control.js';
import { Fence, Fenced } from './journal/fence.js';
import { findHead } from './journal/slots.js';
import { type Manifest, manifestWrite, readManifest } from './manifest.js';

const LONGEST_POLL_MS = 1000;
const POLLS_PER_TAKEOVER = 10;

export interface Applicant {
  readonly live: boolean;
  /** Whether its stream has no end, so that the end of a file must never close this state's windows. */
  readonly endless: boolean;
  /** The manifest to own the state under. Throws, before anything is written, if it is unfit to. */
  admit(control: Control | undefined, stored: Manifest | undefined): Manifest;
  /** The owner has just shown that it is alive. Throw to give up. */
  ownerIsAlive(control: Control): void;
  withdrawn(): boolean;
}

export interface Claim {
  readonly fence: Fence;
  readonly control: Control;
  readonly manifest: Manifest;
  /** Whether the last owner went without releasing. */
  readonly crashed: boolean;
}

/**
 * Stands by until the journal is free or its owner falls silent, and takes it. The clock decides only
 * when to try: the conditions on the claim decide whether it holds.
 */
export async function awaitOwnership(
  context: Context,
  applicant: Applicant,
): Promise<Claim | undefined> {
  const { scope, clock, log, settings } = context;
  const pollMs = Math.min(settings.takeoverMs / POLLS_PER_TAKEOVER, LONGEST_POLL_MS);
  let watched: { version: string; since: number } | undefined;
  while (!applicant.withdrawn()) {
    const stored = await readControl(context);
    if (stored?.control.owner && stored.version !== watched?.version) {
      if (watched) {
        applicant.ownerIsAlive(stored.control);
      } else {
        applicant.admit(stored.control, await readManifest(context));
        log.info('Another worker owns this pipeline, or did when it died. Standing by');
      }
      watched = { version: stored.version, since: clock.now() };
    }
    const silentMs = watched ? clock.now() - watched.since : 0;
    if (!stored?.control.owner || silentMs >= settings.takeoverMs) {
      const claim = await tryToClaim(context, applicant, stored);
      if (claim) return claim;
    }
    await scope.until(() => applicant.withdrawn(), pollMs);
  }
  return undefined;
}

async function tryToClaim(
  context: Context,
  applicant: Applicant,
  stored: StoredControl | undefined,
): Promise<Claim | undefined> {
  const { clock, settings } = context;
  // Read after the control document: if a takeover has changed it since, the claim fails anyway.
  const storedManifest = await readManifest(context);
  const manifest = applicant.admit(stored?.control, storedManifest);
  const control = stored?.control ?? newControl(clock.token(), settings.limits);
  const { head, slot } = await findHead(context, control.ringSlots, control.head);
  const crashed = control.owner !== undefined;
  control.owner = { id: clock.token(), live: applicant.live };
  control.head = head;
  control.live ||= applicant.endless;
  control.suspicions = afterCrash(control.suspicions, crashed);

  const seen = { control: stored?.version, head, slot: slot?.version };
  const fence = new Fence(context, control.ringSlots, seen);
  const batch = new Batch(clock.token(), Infinity);
  batch.add([fence.slotWrite(batch, head, {}), fence.controlWrite(batch, control)], 0);
  if (JSON.stringify(manifest) !== JSON.stringify(storedManifest)) {
    batch.add([manifestWrite(manifest)], 0);
  }
  try {
    await fence.commit(batch);
  } catch (error) {
    if (error instanceof Fenced) return undefined;
    throw error;
  }
  return { fence, control, manifest, crashed };
}
