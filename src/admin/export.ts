import type { HeldBytes } from '../base/bytes.js';
import { type Clock, systemClock } from '../base/clock.js';
import { MillraceError } from '../base/errors.js';
import type { DocumentStore } from '../ports/document-store.js';
import type { StoreContext } from '../store/context.js';
import { checkWhole, type Control, readPartitions } from '../store/control.js';
import {
  Checksum,
  EXPORT_FORMAT,
  type ExportedEntries,
  type ExportHeader,
  type ExportRecord,
} from '../store/export-records.js';
import { storedBlocks } from '../store/id-blocks.js';
import { ID_BYTES } from '../store/id-hash.js';
import { JournalMovedOn } from '../store/journal-slots.js';
import { isCopy } from '../store/key-share.js';
import { pagesOf } from '../store/listing.js';
import { type Manifest, readManifest } from '../store/manifest.js';
import { type Note, NOTE_COLLECTIONS } from '../store/notes.js';
import { readerContext } from '../store/reader.js';
import { storedImages } from '../store/stored-keys.js';
import { countsItsShuffle, Cut } from './export-cut.js';
import type { RemoteOptions } from './options.js';

export interface ExportOptions {
  readonly clock?: Clock;
  /** Called only if the pipeline must be paused for a moment. */
  readonly openRemote?: () => Promise<RemoteOptions>;
}

/** Whether the state has to be gathered in one partition for an export. */
export async function needsOnePartition(store: DocumentStore): Promise<boolean> {
  return !countsItsShuffle((await readPartitions(readerContext(store))).controls);
}

/**
 * The state as of one instant, as lines of JSON. It works beside running workers: it copies the stored
 * documents first, and then brings each sort of them to the same commit from the journal.
 */
export async function* exportState(
  store: DocumentStore,
  { clock = systemClock, openRemote }: ExportOptions = {},
): AsyncGenerator<string> {
  const context = readerContext(store, { clock });
  const { controls, manifest } = await readOutline(context);
  if (controls.length === 0 || !manifest?.state) {
    throw new MillraceError(
      'This pipeline has no state to export. Check --target and --namespace.',
    );
  }
  const header: ExportHeader = {
    millrace: 'state',
    format: EXPORT_FORMAT,
    id: clock.token(),
    exportedAt: new Date(clock.now()).toISOString(),
    live: controls.some(({ live }) => live),
    manifest,
  };
  const checksum = new Checksum();
  yield checksum.add(header);

  const cut = new Cut(context, controls);
  let records = 0;
  try {
    for await (const record of recordsOf(context, controls, manifest, cut, openRemote)) {
      records++;
      yield checksum.add(record);
    }
  } catch (error) {
    throw error instanceof JournalMovedOn ? movedOn() : error;
  }
  if (fingerprintOf(await readOutline(context)) !== fingerprintOf({ controls, manifest })) {
    throw new MillraceError(
      'The pipeline was rescaled, reset, seeded or given another build during the export, or had a ' +
        'key erased. Export again.',
    );
  }
  const end = { kind: 'end', records, progress: cut.progress(manifest) } as const;
  yield JSON.stringify({ ...end, checksum: checksum.finish(end) } satisfies ExportRecord);
}

interface Outline {
  readonly controls: readonly Control[];
  readonly manifest: Manifest | undefined;
}

async function readOutline(context: StoreContext): Promise<Outline> {
  const controls = (await readPartitions(context)).controls.map(({ control }) => control);
  const manifest = await readManifest(context);
  if (manifest) for (const control of controls) checkWhole(control, manifest.pipeline);
  if (controls.some(({ seedRun, owner }) => owner && seedRun?.by === owner.id)) {
    throw new MillraceError(
      'The pipeline is being seeded, or its worker died meanwhile. Export once a worker has finished that.',
    );
  }
  return { controls, manifest };
}

/** Differs after each change to the state that does not go through the journal. */
function fingerprintOf({ controls, manifest }: Outline): string {
  const outside = controls.map(({ layout, erasure, seedRun, resetAt }) => [
    layout,
    erasure,
    seedRun,
    resetAt,
  ]);
  return JSON.stringify([manifest, outside]);
}

function movedOn(): MillraceError {
  return new MillraceError(
    'The worker moved on too fast for the export to keep up. Export again, if need be between ' +
      '"millrace pause" and "millrace resume".',
  );
}

function exported(entries: Iterable<readonly [string, HeldBytes | undefined]>): ExportedEntries {
  return Array.from(entries, ([name, value]) => [name, value === undefined ? null : btoa(value)]);
}

const idsRecord = (hashes: Uint8Array): ExportRecord => ({
  kind: 'ids',
  hashes: Buffer.from(hashes).toString('base64'),
});

async function* recordsOf(
  context: StoreContext,
  controls: readonly Control[],
  { steps, state }: Manifest,
  cut: Cut,
  openRemote: ExportOptions['openRemote'],
): AsyncGenerator<ExportRecord> {
  // The journals are followed all along, since a long export would outlast their oldest entries.
  await cut.catchUp();
  for await (const { images, erasedIds } of storedImages(context, steps)) {
    for (const { step, key, entries, dueTimes } of images) {
      const name = steps.find(({ number }) => number === step)?.name;
      if (name === undefined || isCopy(state, name, key)) continue;
      yield { kind: 'key', step, key, entries: exported(entries), marks: dueTimes };
    }
    for (const id of erasedIds) yield { kind: 'erased', id };
    await cut.catchUp();
  }
  const idsEnds: number[] = [];
  const inherited = new Set<number>();
  for (const control of controls) {
    idsEnds.push(yield* storedIds(context, control, inherited));
    await cut.catchUp();
  }
  const notes = await readNotes(context);
  await cut.settle(openRemote);

  if (cut.journals.some(({ lacksNotes }) => lacksNotes)) {
    if (JSON.stringify([...(await readNotes(context))]) !== JSON.stringify([...notes]))
      throw movedOn();
  }
  for (const [at, journal] of cut.journals.entries()) {
    for (const [name, note] of journal.notes) notes.set(name, note);
    for (const { first, bytes } of journal.ids) {
      const unstored = bytes.subarray(Math.max((idsEnds[at] ?? 0) - first, 0) * ID_BYTES);
      if (unstored.length > 0) yield idsRecord(unstored);
    }
  }
  for (const note of notes.values()) yield { kind: 'note', ...note };
  for (const { name, number: step } of steps) {
    for (const [key, { entries, dueTimes }] of cut.overlays.of(step)) {
      if (isCopy(state, name, key)) continue;
      yield { kind: 'change', step, key, entries: exported(entries), marks: dueTimes };
    }
  }
}

/**
 * Returns the number of the first id that it has not given.
 * @param inherited The numbers of the blocks that have been given for another partition.
 */
async function* storedIds(
  context: StoreContext,
  control: Control,
  inherited: Set<number>,
): AsyncGenerator<ExportRecord, number> {
  const { idsPerBlock } = control;
  let end = 0;
  for await (const { number, hashes } of storedBlocks(context, control)) {
    if (number < (control.inherited?.end ?? 0)) {
      if (!inherited.has(number)) yield idsRecord(hashes);
      inherited.add(number);
      continue;
    }
    yield idsRecord(hashes);
    end = number * idsPerBlock + hashes.length / ID_BYTES;
    // It has been filled since, if another follows. The journal has all that came after this read.
    if (end % idsPerBlock !== 0) break;
  }
  return end;
}

async function readNotes(context: StoreContext): Promise<Map<string, Note>> {
  const notes = new Map<string, Note>();
  for (const collection of NOTE_COLLECTIONS) {
    for await (const page of pagesOf(context, collection)) {
      for (const { id, fields } of page)
        notes.set(`${collection}/${id}`, { collection, id, fields });
    }
  }
  return notes;
}
