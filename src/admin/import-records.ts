import { invariant } from '../base/invariant.js';
import { ALONE } from '../engine/hops/placement.js';
import type { ExportRecord } from '../store/export-records.js';
import { blockWrite } from '../store/id-blocks.js';
import { ID_BYTES } from '../store/id-hash.js';
import { copyWrite } from '../store/key-documents.js';
import type { Manifest } from '../store/manifest.js';
import { readTombstones, tombstone } from '../store/tombstones.js';
import type { Context } from '../worker/context.js';
import type { Committer } from '../worker/journal/committer.js';
import { Errands } from '../worker/journal/errands.js';
import { StepKeys } from '../worker/keys/step-keys.js';
import { PageStore } from '../worker/pages/page-store.js';
import { NOTE_COLLECTIONS } from '../store/notes.js';

type KeyRecord = ExportRecord & { readonly kind: 'key' | 'change' };

/** A round also ends when this much waits outside the pages. */
const ROUND_BYTES = 16_000_000;

interface About {
  readonly manifest: Manifest;
  readonly idsPerBlock: number;
  readonly runningMs: number;
  readonly asOf: number;
}

/**
 * Stores an export's records after the first `done`, and yields each time how many need not be stored
 * again. Storing a record twice does no harm.
 */
export async function* importRecords(
  context: Context,
  committer: Committer,
  records: AsyncIterable<ExportRecord>,
  about: About,
  done: number,
): AsyncGenerator<number> {
  const { manifest, asOf } = about;
  invariant(manifest.state, 'an export has state');
  const { state } = manifest;
  const { keysPerRead, keysPerRound } = context.settings.limits;
  const pages = await PageStore.open(context, manifest, ALONE);
  committer.serve([pages]);
  const tombstones = await readTombstones(context);
  const steps = manifest.steps.map(
    ({ name, number }) => new StepKeys(name, pages.of(number), state, tombstones),
  );
  const errands = new Errands(context, committer);

  /** Of one step, and each for another key. */
  const waiting: KeyRecord[] = [];
  async function putKeys(): Promise<void> {
    const some = waiting.splice(0);
    // A step that the pipeline drops on purpose has no number.
    const step = steps.find(({ number }) => number === some[0]?.step);
    if (!step) return;
    const isCopied = manifest.steps.some(({ name, copied }) => name === step.name && copied);
    const keys = some.map(({ key }) => key);
    for (const [at, image] of (await step.read(context, keys)).entries()) {
      const { kind, entries, marks } = some[at] as KeyRecord;
      if (kind === 'key') for (const [name] of image.entries) image.put(name, undefined);
      for (const [name, value] of entries)
        image.put(name, value === null ? undefined : atob(value));
      image.dueTimes = marks;
      step.pages.put(image);
      if (!isCopied) continue;
      const { write, bytes } = copyWrite(image, { state, stepName: step.name, asOf });
      errands.add([write], bytes);
    }
    await pages.makeRoom();
  }

  const blockBytes = about.idsPerBlock * ID_BYTES;
  let ids = Buffer.alloc(0);
  let [blocks, count, stored] = [0, 0, done];
  for await (const record of records) {
    const [first] = waiting;
    const isAlike = record.kind === first?.kind && record.step === first.step;
    if (!isAlike || waiting.length >= keysPerRead) await putKeys();
    const isFull = count - stored >= keysPerRound || errands.bytes >= ROUND_BYTES;
    if (isFull) {
      await putKeys();
      await pages.writeAll();
      await errands.save();
      yield (stored = count);
    }

    const isNew = ++count > done;
    if (record.kind === 'ids' || record.kind === 'end') {
      if (record.kind === 'ids') ids = Buffer.concat([ids, Buffer.from(record.hashes, 'base64')]);
      while (ids.length >= (record.kind === 'end' ? 1 : blockBytes)) {
        const hashes = ids.subarray(0, blockBytes);
        const write = blockWrite(0, { number: blocks++, usedAt: about.runningMs, hashes });
        if (isNew) errands.add([write], hashes.length);
        ids = ids.subarray(blockBytes);
      }
      if (record.kind === 'end') break;
    } else if (!isNew) {
      continue;
    } else if (record.kind === 'erased') {
      tombstones.add(record.id);
      errands.add([tombstone(record.id)], 0);
    } else if (record.kind === 'note') {
      const { collection, id, fields } = record;
      invariant(NOTE_COLLECTIONS.includes(collection), 'an export has notes of known kinds');
      errands.add([{ collection, id, op: 'set', fields }], 0);
    } else {
      waiting.push(record);
    }
  }
  await pages.writeAll();
  await errands.save();
  yield count - 1;
}
