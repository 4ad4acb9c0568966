import { MillraceError } from '../avro/errors.js';
import { type Context, persist } from './context.js';
import { ID_BLOCKS } from './ids/seen-ids.js';
import { FILES } from './intake/file-intake.js';
import type { Committer } from './journal/committer.js';
import { readControl } from './journal/control.js';
import { range } from './journal/slots.js';
import { KEY_PARTS, KEYS } from './keys/key-documents.js';
import { type Manifest, manifestWrite } from './manifest.js';
import { type Applicant, awaitOwnership, type Claim } from './ownership.js';
import { replayJournal } from './recovery.js';
import { Scope } from './scope.js';
import type { Services } from './services.js';
import type { Settings } from './settings.js';
import { holdOwnership } from './tenure.js';
import { invariant } from './invariant.js';

const DELETES_PER_BATCH = 1000;

const APPLICANT: Applicant = {
  live: false,
  admit(_control, stored) {
    invariant(stored, 'a control document has a manifest beside it');
    return stored;
  },
  ownerIsAlive() {
    throw new MillraceError('A worker is running this pipeline. Stop it first, then reset.');
  },
  withdrawn: () => false,
};

/**
 * Delivers any waiting rows, then drops all state. It takes ownership to do so, and keeps the control
 * document and the slots, which fence a worker that is only frozen.
 */
export async function resetState(services: Services, settings: Settings): Promise<void> {
  const context: Context = { ...services, settings, scope: new Scope(services.clock) };
  try {
    if (!(await readControl(context))) return;
    for (;;) {
      const claim = await awaitOwnership(context, APPLICANT);
      invariant(claim, 'a reset does not withdraw');
      const outcome = await holdOwnership(context, claim, async (working, committer) => {
        await deliverWaitingRows(working, claim, committer);
        await wipe(working, claim, committer);
      });
      if (outcome === 'released') return;
    }
  } finally {
    context.scope.end();
  }
}

/** Their inputs have been acknowledged, and the next seeding counts on finding them in the tables. */
async function deliverWaitingRows(
  context: Context,
  claim: Claim,
  committer: Committer,
): Promise<void> {
  const ignore = (): void => undefined;
  const counts = { read: 0, duplicates: 0, deadLetters: 0, rows: 0 };
  const outbox = await replayJournal(
    context,
    claim,
    committer,
    { counts, onDeadLetter: ignore },
    ignore,
  );
  await committer.save();
  outbox.start();
  await context.scope.until(() => outbox.delivered);
}

async function wipe(context: Context, claim: Claim, committer: Committer): Promise<void> {
  const { control, fence } = claim;
  control.resetting = true;
  committer.serve([]);
  await committer.save();
  for (const collection of [KEYS, KEY_PARTS, ID_BLOCKS, FILES]) {
    for (let after: string | undefined; ;) {
      const documents = await persist(context, 'The state store', () =>
        context.store.list(collection, { after, limit: DELETES_PER_BATCH, only: ['format'] }),
      );
      if (documents.length === 0) break;
      after = documents.at(-1)?.id;
      await committer.saveWith(() => documents.map(({ id }) => ({ collection, id, op: 'delete' })));
    }
  }
  const written = range(Math.max(control.head - control.ringSlots, 0), control.head);
  while (written.length > 0) {
    const some = written.splice(0, DELETES_PER_BATCH);
    await committer.saveWith((batch) =>
      some.map((position) => fence.blankingWrite(batch, position)),
    );
  }
  const manifest: Manifest = { ...claim.manifest, state: undefined, steps: [], sources: [] };
  await committer.saveWith(() => {
    Object.assign(control, {
      resetting: false,
      live: false,
      progress: undefined,
      guardedBlocks: [],
    });
    control.suspicions = { inProgress: [], strikes: [] };
    return [manifestWrite(manifest)];
  });
}
