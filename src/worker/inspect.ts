import { describeKey } from '../engine/inspect.js';
import type { StoreContext } from './context.js';
import type { Figures } from './figures.js';
import { type Control, readControl } from './journal/control.js';
import { findHead } from './journal/slots.js';
import { readKeys, storedImages } from './keys/key-documents.js';
import { KeyImage } from './keys/key-image.js';
import { type Manifest, readManifest } from './manifest.js';
import type { DocumentStore } from './ports/document-store.js';
import { JournalFollower } from './state/follower.js';
import { asReader, readerContext } from './state/reader.js';

// Everything here only reads, and works beside a running worker.

/** A key's committed state and timers by step, as plain JSON. Empty if it has none. */
export function readKeyState(store: DocumentStore, key: string): Promise<Record<string, unknown>> {
  return asReader(store, async (context) => {
    const { state, steps = [] } = (await readManifest(context)) ?? {};
    if (!state) return {};
    const images = await committedImages(context, steps, [key]);
    const described = steps.map(({ name }, i): [string, unknown] => [
      name,
      describeKey(state, name, images[i]?.decoded() ?? []),
    ]);
    return Object.fromEntries(described.filter(([, description]) => description !== undefined));
  });
}

export interface Heartbeat {
  /** Changes with each heartbeat, also of an owner that is still starting and gives no figures. */
  readonly beat: string;
  /** Absent if ownership was released. One that was killed is still named: see how old the figures are. */
  readonly owner?: Control['owner'];
  /** Why a person has paused the pipeline. This outlasts its owners. */
  readonly paused?: string;
  /** The last that any owner gave. */
  readonly figures?: Figures;
}

/** What the control document tells, in one read. Undefined if no worker has ever run. */
export function readFigures(store: DocumentStore): Promise<Heartbeat | undefined> {
  return asReader(store, async (context) => {
    const stored = await readControl(context);
    if (!stored) return undefined;
    const { owner, paused } = stored.control;
    return { beat: stored.version, owner, paused, figures: stored.figures() };
  });
}

/** Whether the pipeline has committed anything. */
export function hasState(store: DocumentStore): Promise<boolean> {
  return asReader(store, async (context) => {
    const { control } = (await readControl(context)) ?? {};
    if (!control) return false;
    if (control.progress) return true;
    return (await findHead(context, control.ringSlots, control.head)).head > control.tail;
  });
}

/** Those of `keys` that have committed state in `step`. */
export function keysWithState(
  store: DocumentStore,
  step: string,
  keys: readonly string[],
): Promise<string[]> {
  return asReader(store, async (context) => {
    const steps = (await readManifest(context))?.steps.filter(({ name }) => name === step) ?? [];
    const images = await committedImages(context, steps, keys);
    return images.filter(({ entries }) => entries.size > 0).map(({ key }) => key);
  });
}

export interface ListedKey {
  readonly step: string;
  readonly key: string;
  readonly bytes: number;
  /** As `readKeyState` gives it for one step. */
  readonly state: unknown;
}

/** Each key that has state, in no order, and each as of the start of the listing or later. */
export async function* listKeys(store: DocumentStore): AsyncGenerator<ListedKey> {
  const context = readerContext(store);
  const { state, steps = [] } = (await readManifest(context)) ?? {};
  const journal = await asReader(store, async () => {
    const stored = await readControl(context);
    const follower = stored && new JournalFollower(context, stored.control);
    await follower?.catchUp();
    return follower;
  });
  if (!state || !journal) return;

  const listed = (image: KeyImage): ListedKey[] => {
    const changed = journal.overlays.of(image.step);
    changed.get(image.key)?.layOver(image);
    changed.delete(image.key);
    const step = steps.find(({ number }) => number === image.step)?.name;
    const description = step === undefined ? undefined : describeKey(state, step, image.decoded());
    if (step === undefined || description === undefined) return [];
    return [{ step, key: image.key, bytes: image.bytes, state: description }];
  };
  for await (const { images } of storedImages(context)) yield* images.flatMap(listed);
  for (const { number } of steps) {
    for (const key of journal.overlays.of(number).keys()) yield* listed(new KeyImage(number, key));
  }
}

/** For each step in turn, the image of each key. */
async function committedImages(
  context: StoreContext,
  steps: Manifest['steps'],
  keys: readonly string[],
): Promise<KeyImage[]> {
  const stored = await readControl(context);
  if (!stored) return [];
  const wanted = new Set(keys);
  const journal = new JournalFollower(context, stored.control, (key) => wanted.has(key));
  const images: KeyImage[][] = [];
  for (const { number } of steps) images.push(await readKeys(context, number, keys));
  await journal.catchUp();
  for (const image of images.flat()) journal.overlays.of(image.step).get(image.key)?.layOver(image);
  return images.flat();
}
