import { seedWrites } from '../../engine/manifest.js';
import {
  type Control,
  type LastRun,
  readPartitions,
  type StoredControl,
} from '../../store/control.js';
import { PAGED_FORMAT } from '../../store/format.js';
import { findHead } from '../../store/journal-slots.js';
import {
  type Manifest,
  manifestChange,
  readManifest,
  readStoredManifest,
  writesIn,
} from '../../store/manifest.js';
import type { Stats } from '../../store/stats.js';
import type { Context } from '../context.js';
import { Batch } from '../journal/batch.js';
import { claimedControl, newControl } from '../journal/control-document.js';
import { Fence, Fenced } from '../journal/fence.js';
import { afterCrash } from '../loop/crash-watch.js';

const LONGEST_POLL_MS = 1000;
const POLLS_PER_TAKEOVER = 10;
/** A new standby is most likely the next version, and output pauses until it sees that the owner has gone. */
const NEW_STANDBY = { forMs: 120_000, pollMs: 100 };

export interface Applicant {
  readonly live: boolean;
  /** Whether its stream has no end, so that the end of a file must never close this state's windows. */
  readonly endless: boolean;
  /** Absent for one that reads no input, which leaves the last one's in place. */
  readonly run?: LastRun | undefined;
  wants(control: Control): boolean;
  /** The manifest to own the state under. Throws, before anything is written, if it is unfit to. */
  admit(
    control: Control | undefined,
    stored: Manifest | undefined,
    all: readonly StoredControl[],
  ): Manifest;
  /** The owner has just shown that it is alive. Throw to give up. */
  ownerIsAlive(control: Control): void;
  withdrawn(): boolean;
  /** It has owned a partition, and another worker or a rescale has taken that away. */
  fenced?(): void;
}

export interface Claim {
  readonly fence: Fence;
  /** The control document as the claim wrote it. */
  readonly claimed: Control;
  readonly manifest: Manifest;
  /** Whether the last owner went without releasing. */
  readonly crashed: boolean;
  readonly lastStats?: Stats | undefined;
}

/**
 * Stands by until a journal is free or its owner falls silent, and takes it. The clock decides only
 * when to try: the conditions on the claim decide whether it holds.
 */
export async function awaitOwnership(
  context: Context,
  applicant: Applicant,
): Promise<Claim | undefined> {
  const { scope, clock, log, settings } = context;
  const pollMs = Math.min(settings.takeoverMs / POLLS_PER_TAKEOVER, LONGEST_POLL_MS);
  const eagerUntil = applicant.live ? clock.now() + NEW_STANDBY.forMs : 0;
  const watched = new Map<number, { version: string; since: number }>();
  const isOpen = ({ control, version }: StoredControl): boolean => {
    if (!control.owner) return true;
    const last = watched.get(control.partition);
    if (last?.version === version) return clock.now() - last.since >= settings.takeoverMs;
    if (last) applicant.ownerIsAlive(control);
    watched.set(control.partition, { version, since: clock.now() });
    return false;
  };
  for (let isStandingBy = false; !applicant.withdrawn();) {
    const { controls } = await readPartitions(context);
    const wanted = controls.filter(({ control }) => applicant.wants(control));
    const open = controls.length === 0 ? [undefined] : wanted.filter(isOpen);
    for (const stored of open) {
      const claim = await tryToClaim(context, applicant, stored, controls);
      if (claim) return claim;
    }
    if (!isStandingBy && open.length === 0 && wanted[0]) {
      isStandingBy = true;
      applicant.admit(wanted[0].control, await readManifest(context), controls);
      const what = controls.length > 1 ? 'each partition' : 'this pipeline';
      log.info(`Another worker owns ${what}, or did when it died. Standing by`);
    }
    const pauseMs = clock.now() < eagerUntil ? Math.min(pollMs, NEW_STANDBY.pollMs) : pollMs;
    await scope.until(() => applicant.withdrawn(), pauseMs);
  }
  return undefined;
}

async function tryToClaim(
  context: Context,
  applicant: Applicant,
  stored: StoredControl | undefined,
  all: readonly StoredControl[],
): Promise<Claim | undefined> {
  const { clock, settings } = context;
  // Read after the control document: if a takeover has changed it since, the claim fails anyway.
  const { manifest: storedManifest, version, format } = (await readStoredManifest(context)) ?? {};
  const manifest = applicant.admit(stored?.control, storedManifest, all);
  const control = stored?.control ?? newControl(clock.token(), settings.limits, 0);
  const { head, slot } = await findHead(context, control, control.head);
  const crashed = control.owner !== undefined;
  const claimed = claimedControl(control, {
    owner: { id: clock.token(), live: applicant.live },
    head,
    live: applicant.endless,
    lastRun: applicant.run ?? control.lastRun,
    suspicions: afterCrash(control.suspicions, crashed),
    // The last owner has been silent for at least as long as a takeover takes.
    streamLostAt: crashed
      ? Math.max(clock.now() - settings.takeoverMs, control.streamLostAt ?? 0)
      : control.streamLostAt,
    written: [...new Set([...writesIn(control, storedManifest), ...seedWrites(manifest.state)])],
  });

  const seen = { control: stored?.version, head, slot: slot?.version };
  const fence = new Fence(context, claimed, seen);
  const batch = new Batch(clock.token(), Infinity);
  batch.add([fence.slotWrite(batch, head, {}), fence.controlWrite(batch, claimed)], 0);
  if (format !== PAGED_FORMAT || JSON.stringify(manifest) !== JSON.stringify(storedManifest)) {
    batch.add([manifestChange(manifest, version)], 0);
  }
  try {
    await fence.commit(batch);
  } catch (error) {
    if (error instanceof Fenced) return undefined;
    throw error;
  }
  return { fence, claimed, manifest, crashed, lastStats: stored?.stats() };
}
