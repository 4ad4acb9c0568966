import { describeKey } from '../engine/inspect.js';
import type { Log } from '../model/log.js';
import type { StoreContext } from './context.js';
import type { Figures } from './figures.js';
import { type Control, readControl } from './journal/control.js';
import { decodeEntry } from './journal/entry.js';
import { findHead, JournalMovedOn, readEntries } from './journal/slots.js';
import { readKeys } from './keys/key-documents.js';
import { type KeyImage, Overlays } from './keys/key-image.js';
import { type Manifest, readManifest } from './manifest.js';
import type { DocumentStore } from './ports/document-store.js';
import { Scope } from './scope.js';
import { systemClock } from './system-clock.js';
import { MillraceError } from '../avro/errors.js';
import type { Clock } from './ports/clock.js';

const TRIES = 20;
/** A person is waiting for the answer, so an outage is reported rather than waited out. */
const PATIENCE_MS = 60_000;

const ignore = (): void => undefined;
const SILENT: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };

/** A key's committed state and timers by step, as plain JSON. Empty if it has none. Works beside a worker. */
export function readKeyState(
  store: DocumentStore,
  key: string,
  clock: Clock = systemClock,
): Promise<Record<string, unknown>> {
  return asReader(store, clock, async (context) => {
    const manifest = await readManifest(context);
    const { state, steps = [] } = manifest ?? {};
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
  /** Absent if ownership was released. One that was killed is still named: see how old the figures are. */
  readonly owner?: Control['owner'];
  /** The last that any owner gave. */
  readonly figures?: Figures;
}

/** What the control document tells, in one read. Undefined if no worker has ever run. */
export function readFigures(store: DocumentStore): Promise<Heartbeat | undefined> {
  return asReader(store, systemClock, async (context) => {
    const stored = await readControl(context);
    return stored && { owner: stored.control.owner, figures: stored.figures() };
  });
}

/** Whether the pipeline has committed anything. */
export function hasState(store: DocumentStore): Promise<boolean> {
  return asReader(store, systemClock, async (context) => {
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
  return asReader(store, systemClock, async (context) => {
    const steps = (await readManifest(context))?.steps.filter(({ name }) => name === step) ?? [];
    const images = await committedImages(context, steps, keys);
    return images.filter(({ entries }) => entries.size > 0).map(({ key }) => key);
  });
}

/** For each step in turn, the image of each key. */
async function committedImages(
  context: StoreContext,
  steps: Manifest['steps'],
  keys: readonly string[],
): Promise<KeyImage[]> {
  // In this order, the journal that is read holds every change that the documents lack.
  const { control } = (await readControl(context)) ?? {};
  if (!control) return [];
  const images: KeyImage[][] = [];
  for (const { number } of steps) images.push(await readKeys(context, number, keys));
  const { head } = await findHead(context, control.ringSlots, control.head);

  const wanted = new Set(keys);
  const overlays = new Overlays();
  for await (const { span, state } of readEntries(context, control.ringSlots, control.tail, head)) {
    for (const change of decodeEntry(state).changes) {
      if (wanted.has(change.key)) overlays.add(change, span.position);
    }
  }
  for (const image of images.flat()) overlays.of(image.step).get(image.key)?.layOver(image);
  return images.flat();
}

async function asReader<T>(
  store: DocumentStore,
  clock: Clock,
  read: (context: StoreContext) => Promise<T>,
): Promise<T> {
  const scope = new Scope(clock);
  scope.spawn(async () => {
    await scope.sleep(PATIENCE_MS);
    throw new MillraceError(
      'The state store did not answer within a minute. Try "millrace doctor".',
    );
  });
  try {
    for (let tries = 1; ; tries++) {
      try {
        return await read({ store, scope, log: SILENT });
      } catch (error) {
        if (!(error instanceof JournalMovedOn) || tries === TRIES) throw error;
      }
    }
  } finally {
    scope.end();
  }
}
