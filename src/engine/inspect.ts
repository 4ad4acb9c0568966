import type { HeldBytes } from '../base/bytes.js';
import { formatTime } from './faults.js';
import { checkVersion, own, type StateManifest, type StoredStep } from './manifest.js';
import type { Entries } from './protocol.js';
import { CellStorage, StepStorage } from './state/cell-storage.js';
import { describeScope, plainValue, type ScopeDescription } from './state/describe.js';
import { decodeEntry, Entry, ROOT } from './state/entry.js';
import { KeyEntries } from './state/key-entries.js';
import { windowOf } from './state/window-index.js';

const SMALL_VALUE_BYTES = 1024;
const SMALL_VALUES_BYTES = 4096;

export interface WindowDescription extends ScopeDescription {
  readonly start: string;
  readonly end: string;
  /** A session that has closed is remembered for one more gap, with nothing in it. */
  readonly closed?: true;
}

export interface KeyDescription extends ScopeDescription {
  readonly windows?: readonly WindowDescription[];
}

const storagesByStep = new WeakMap<StoredStep, StepStorage>();

/** From the manifest alone, since the pipeline's code may not be at hand. */
function storagesOf(manifest: StateManifest, step: string): StepStorage | undefined {
  checkVersion(manifest);
  const stored = own(manifest.steps, step);
  if (stored && !storagesByStep.has(stored)) {
    const all = Object.entries(stored.shelves).map(
      ([name, one], i) => new CellStorage(name, i, one),
    );
    storagesByStep.set(stored, new StepStorage(all));
  }
  return stored && storagesByStep.get(stored);
}

/** A key's cells and timers in one step, as plain JSON for people. Undefined if it has none. */
export function describeKey(
  manifest: StateManifest,
  step: string,
  entries: Entries,
): KeyDescription | undefined {
  const storages = storagesOf(manifest, step);
  if (!storages) return undefined;
  const key = new KeyEntries();
  const windowEntries: Entry[] = [];
  for (const [name, bytes] of entries) {
    const entry = decodeEntry(storages, name, bytes);
    if (entry) key.add(entry);
    if (entry?.storage.kind === 'window') windowEntries.push(entry);
  }
  if (key.entryCount === 0) return undefined;

  const windows = windowEntries
    .map((entry) => ({ ...windowOf(entry), scope: entry.scope }))
    .sort((one, other) => one.start - other.start || one.end - other.end)
    .map(({ start, end, phase, scope }): WindowDescription => ({
      start: formatTime(start),
      end: formatTime(end),
      ...(phase === 'closed' && { closed: true }),
      ...describeScope(storages, key, scope),
    }));
  return { ...describeScope(storages, key, ROOT), ...(windows.length > 0 && { windows }) };
}

/** A key's small value cells by name, as plain JSON of a few kilobytes at most. */
export function smallValues(
  manifest: StateManifest,
  step: string,
  entries: Entries,
): Record<string, unknown> {
  const storages = storagesOf(manifest, step);
  const values: Record<string, unknown> = {};
  let room = SMALL_VALUES_BYTES;
  for (const [name, bytes] of entries) {
    // The name of a whole key's value is its cell storage's id and no more.
    if (storages?.withId(Number(name))?.kind !== 'value' || bytes.length > SMALL_VALUE_BYTES)
      continue;
    const entry = decodeEntry(storages, name, bytes);
    if (!entry) continue;
    const plain = plainValue(entry);
    const size = entry.storage.name.length + Buffer.byteLength(JSON.stringify(plain));
    if (size > room) continue;
    room -= size;
    values[entry.storage.name] = plain;
  }
  return values;
}

/** Tells which of a step's entries are its handlers' timers. */
export function timerCounter(manifest: StateManifest, step: string): (name: string) => boolean {
  const storages = storagesOf(manifest, step);
  return (name) => storages?.withId(Number.parseInt(name, 10))?.kind === 'timers';
}

/** The entries of a key that has no state, and must never be seeded. None if the step has no seeds. */
export function spentSeeds(
  manifest: StateManifest,
  step: string,
): [name: string, bytes: HeldBytes][] {
  const stored = own(manifest.steps, step)?.shelves;
  return (storagesOf(manifest, step)?.all ?? [])
    .filter(({ name }) => own(stored, name)?.seeds)
    .map((storage) => new Entry(storage, ROOT, undefined, null, undefined, 0))
    .map((entry) => [entry.name, entry.encode()]);
}
