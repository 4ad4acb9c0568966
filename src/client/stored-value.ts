import { whyUnreadable } from '../avro/codec.js';
import { type Schema, schema as schemaOf } from '../avro/schema.js';
import type { HeldBytes } from '../base/bytes.js';
import { MillraceError } from '../base/errors.js';
import { own } from '../engine/manifest.js';
import { CellStorage, StepStorage } from '../engine/state/cell-storage.js';
import { decodeEntry } from '../engine/state/entry.js';
import type { DocumentStore } from '../ports/document-store.js';
import { asReader } from '../store/reader.js';
import { KeyReader } from '../store/stored-keys.js';
import type { KnownManifest, ManifestCache } from './manifest-cache.js';
import type { Snapshot, ValueReader } from './snapshot.js';

interface Wanted<T> {
  readonly step: string;
  readonly cell: string;
  readonly schema: Schema<T>;
}

/** Where one manifest puts the cell. */
interface Place {
  readonly step: number;
  readonly entry: string;
  readonly storages: StepStorage;
}

export class StoredValue<T> implements ValueReader<T> {
  private readonly places = new WeakMap<KnownManifest, Place>();
  private readonly keys = new KeyReader();

  constructor(
    private readonly store: DocumentStore,
    private readonly manifests: ManifestCache,
    private readonly wanted: Wanted<T>,
  ) {}

  async get(key: string): Promise<Snapshot<T> | undefined> {
    if (typeof key !== 'string') throw new MillraceError('A key must be a string.');
    const manifest = await this.manifests.get();
    let place: Place | undefined;
    let stored: Stored | undefined;
    if (this.mayFit(manifest)) {
      place = this.placeIn(manifest);
      stored = await this.read(manifest, key);
      try {
        return stored && decode<T>(place, stored);
      } catch {
        // A newer build wrote it, with a schema that this manifest lacks. Any other fault comes again.
      }
    }
    const latest = await this.manifests.get(manifest);
    const newer = this.placeIn(latest);
    if (newer.step !== place?.step || newer.entry !== place.entry) {
      stored = await this.read(latest, key);
    }
    return stored && decode<T>(newer, stored);
  }

  private mayFit({ state }: KnownManifest): boolean {
    return own(own(state.steps, this.wanted.step)?.shelves, this.wanted.cell)?.kind === 'value';
  }

  private async read(manifest: KnownManifest, key: string): Promise<Stored | undefined> {
    const { step, entry } = this.placeIn(manifest);
    const isCopied = manifest.steps.some(({ number, copied }) => number === step && copied);
    const documents = isCopied ? 'any' : manifest.hasFormat1Keys ? 'format 1' : 'none';
    const [image] = await asReader(
      this.store,
      (context) => this.keys.read(context, manifest, step, [key], documents),
      { retries: false },
    );
    const held = image?.get(entry);
    if (held === undefined || image?.asOf === undefined) return undefined;
    return { bytes: held, asOf: image.asOf };
  }

  private placeIn(manifest: KnownManifest): Place {
    const place = this.places.get(manifest) ?? placeOf(manifest, this.wanted);
    this.places.set(manifest, place);
    return place;
  }
}

interface Stored {
  readonly bytes: HeldBytes;
  readonly asOf: number;
}

function decode<T>({ entry, storages }: Place, { bytes, asOf }: Stored): Snapshot<T> {
  // The cell storage reads with the caller's schema, which is what makes this a T.
  const value = decodeEntry(storages, entry, bytes)?.value as T;
  return { value, asOf, ageMs: Math.max(Date.now() - asOf, 0) };
}

function placeOf({ steps, state }: KnownManifest, { step, cell, schema }: Wanted<unknown>): Place {
  const number = steps.find(({ name }) => name === step)?.number;
  const stored = own(state.steps, step);
  if (number === undefined || !stored) {
    const names = steps.map(({ name }) => name).join(', ') || 'none';
    throw new MillraceError(`No step "${step}" keeps state. Those that do: ${names}.`);
  }
  if (stored.windowing !== 'none') {
    throw new MillraceError(`The step "${step}" has windows, so a key has no one value there.`);
  }
  const storage = own(stored.shelves, cell);
  if (storage?.kind !== 'value') {
    const names = Object.keys(stored.shelves).filter(
      (name) => stored.shelves[name]?.kind === 'value',
    );
    throw new MillraceError(
      `The step "${step}" has no value cell "${cell}". It has: ${names.join(', ') || 'none'}.`,
    );
  }
  const problems = storage.writers.map((writer) => whyUnreadable(schema, schemaOf(writer)));
  if (problems.every(Boolean)) {
    throw new MillraceError(`This schema cannot read "${cell}" of "${step}": ${problems.at(-1)}`);
  }
  const storages = new StepStorage([new CellStorage(cell, 0, storage, schema)]);
  return { step: number, entry: String(storage.id), storages };
}
