import { rangeOf, viewKeyOf } from '../engine/hops/placement.js';
import { describeKey, spentSeeds } from '../engine/inspect.js';
import type { DocumentStore } from '../ports/document-store.js';
import type { StoreContext } from './context.js';
import { type Control, type LastRun, readPartitions } from './control.js';
import { JournalFollower } from './journal-follower.js';
import { findHead } from './journal-slots.js';
import { KeyImage, Overlays } from './key-image.js';
import { keyHash } from './key-hash.js';
import { isCopy } from './key-share.js';
import { lastRunOf } from './last-run.js';
import { type Manifest, readManifest } from './manifest.js';
import { asReader, readerContext } from './reader.js';
import { requestFor } from './rescale-request.js';
import type { Stats } from './stats.js';
import { KeyReader, storedImages } from './stored-keys.js';

// Everything here only reads, and works beside a running worker.

/** A key's committed state and timers by step, as plain JSON. Empty if it has none. */
export function readKeyState(store: DocumentStore, key: string): Promise<Record<string, unknown>> {
  return asReader(store, async (context) => {
    const { state, steps = [] } = (await readManifest(context)) ?? {};
    if (!state) return {};
    const images = await committedImages(context, { state, steps }, [key]);
    const described = steps.map(({ name }, i): [string, unknown] => [
      name,
      isCopy(state, name, key) ? undefined : describeKey(state, name, images[i]?.entries ?? []),
    ]);
    return Object.fromEntries(described.filter(([, description]) => description !== undefined));
  });
}

/** The whole of a key that the stats have cut short. It may read all of the step's state. */
export function findKey(
  store: DocumentStore,
  step: string,
  hash: number,
): Promise<string | undefined> {
  return asReader(store, async (context) => {
    const stored = (await readManifest(context))?.steps.find(({ name }) => name === step);
    if (!stored) return undefined;
    const isWanted = (key: string): boolean => keyHash(key) === hash;
    const overlays = new Overlays();
    for (const { control } of (await readPartitions(context)).controls) {
      await new JournalFollower(context, control, overlays, isWanted).catchUp();
    }
    const [changed] = overlays.of(stored.number).keys();
    if (changed !== undefined) return changed;
    for await (const { images } of storedImages(context, [stored])) {
      const found = images.find((image) => image.hash === hash);
      if (found) return found.key;
    }
    return undefined;
  });
}

export interface Heartbeat {
  /** Changes with each heartbeat, also of an owner that is still starting and gives no stats. */
  readonly beat: string;
  /** Absent if ownership was released. One that was killed is still named: see how old the stats are. */
  readonly owner?: Control['owner'];
  /** Why a person has paused the pipeline. This outlasts its owners. */
  readonly paused?: string;
  /** The last that any owner gave. */
  readonly stats?: Stats;
}

export interface Heartbeats {
  /** Another after each rescale. */
  readonly generation: string;
  /** Another after each reset, and for a state that is made anew. Absent if nothing has been stored yet. */
  readonly epoch?: string;
  readonly lastRun?: LastRun;
  /** Whether a live stream has used the state. */
  readonly wasLive?: boolean;
  /** By partition. Empty if nothing has been stored yet. A rescale clears the stats. */
  readonly partitions: readonly Heartbeat[];
  /** The number of partitions that a rescale under way is to give. */
  readonly rescalingTo?: number;
  /** Set while a command has gathered the state in one partition, or was cut off then. */
  readonly returnTo?: number;
}

/** What the control documents tell. */
export function readHeartbeats(store: DocumentStore): Promise<Heartbeats> {
  return asReader(store, async (context) => {
    const { layout, controls } = await readPartitions(context);
    const partitions = controls.map(({ control: { owner, paused }, version, stats }) => ({
      beat: version,
      owner,
      paused,
      stats: stats(),
    }));
    const rescalingTo = (await requestFor(context, layout))?.to.partitions;
    const first = controls[0]?.control;
    return {
      generation: layout.generation,
      epoch: first && `${first.origin}/${first.resetAt ?? ''}`,
      lastRun: lastRunOf(controls),
      wasLive: first?.live,
      partitions,
      rescalingTo,
      returnTo: layout.returnTo,
    };
  });
}

/** How many partitions there are, or are to be once the work under way has ended. */
export async function readPartitionCount(store: DocumentStore): Promise<number> {
  const { partitions, rescalingTo = 1, returnTo = 1 } = await readHeartbeats(store);
  return Math.max(partitions.length, rescalingTo, returnTo);
}

/** Whether the pipeline has committed anything. */
export function hasState(store: DocumentStore): Promise<boolean> {
  return asReader(store, async (context) => {
    for (const { control } of (await readPartitions(context)).controls) {
      if (control.progress) return true;
      if ((await findHead(context, control, control.head)).head > control.tail) return true;
    }
    return false;
  });
}

/** Those of `keys` that `step` will not seed again. */
export function seededKeys(
  store: DocumentStore,
  step: string,
  keys: readonly string[],
): Promise<string[]> {
  return asReader(store, async (context) => {
    const { state, steps: all = [] } = (await readManifest(context)) ?? {};
    const steps = all.filter(({ name }) => name === step);
    const images = await committedImages(context, { state, steps }, keys);
    const marks = state ? spentSeeds(state, step) : [];
    return images
      .filter((image) => marks.some(([name]) => image.get(name) !== undefined))
      .map(({ key }) => key);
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
  const overlays = await asReader(store, async () => {
    const all = new Overlays();
    for (const { control } of (await readPartitions(context)).controls) {
      await new JournalFollower(context, control, all).catchUp();
    }
    return all;
  });
  if (!state) return;

  const listed = (image: KeyImage): ListedKey[] => {
    const changed = overlays.of(image.step);
    changed.get(image.key)?.layOver(image);
    changed.delete(image.key);
    const step = steps.find(({ number }) => number === image.step)?.name;
    if (step === undefined || isCopy(state, step, image.key)) return [];
    const description = describeKey(state, step, image.entries);
    if (description === undefined) return [];
    return [{ step, key: image.key, bytes: image.bytes, state: description }];
  };
  for await (const { images } of storedImages(context, steps)) yield* images.flatMap(listed);
  for (const { number } of steps) {
    for (const key of overlays.of(number).keys()) yield* listed(new KeyImage(number, key));
  }
}

/** For each step in turn, the image of each key. */
async function committedImages(
  context: StoreContext,
  manifest: Pick<Manifest, 'state' | 'steps'>,
  keys: readonly string[],
): Promise<KeyImage[]> {
  const { controls } = await readPartitions(context);
  if (controls.length === 0) return [];
  const wanted = new Set(keys);
  const owners = new Set(keys.map((key) => rangeOf(key, controls.length)));
  if (wanted.has(viewKeyOf(0))) owners.add(0);
  const overlays = new Overlays();
  const images: KeyImage[][] = [];
  const documents = controls.every(({ control }) => control.copiedSteps) ? 'none' : 'format 1';
  for (const { number } of manifest.steps) {
    images.push(await new KeyReader().read(context, manifest, number, keys, documents));
  }
  for (const { control } of controls.filter((_, partition) => owners.has(partition))) {
    await new JournalFollower(context, control, overlays, (key) => wanted.has(key)).catchUp();
  }
  for (const image of images.flat()) overlays.of(image.step).get(image.key)?.layOver(image);
  return images.flat();
}
