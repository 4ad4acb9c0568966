import type { Element } from '../element.js';
import { ownsKey, type Placement } from '../hops/placement.js';
import type { Input } from '../input.js';
import { type PackedElement, packElement, unpackElement } from '../packed-element.js';
import { dataFromText, dataToText } from '../plain-data.js';
import type { Entries, Need } from '../protocol.js';
import type { CellStorage } from '../state/cell-storage.js';
import { ROOT } from '../state/entry.js';
import type { KeyState } from '../state/key-state.js';
import type { KeyStore } from '../state/key-store.js';
import type { WaitingEvent } from './call.js';

const KEYS = 16;
/** Well within the limit on a key's state, since sizes are estimates until a key is large. */
const KEY_BYTES = 2_000_000;

type Stored = readonly [
  Omit<WaitingEvent, 'element'>,
  PackedElement,
  payload: Input['payload'],
  Pick<Element, 'time' | 'turn' | 'cause'>,
];

interface Place {
  readonly key: KeyState;
  readonly item: string;
  readonly bytes: number;
  /** As it was first stored, so that it stays that of its siblings. */
  readonly turn: number;
}

/**
 * Keeps a step's waiting events as its keyed state, so that their inputs can be acknowledged. They lie
 * under a few keys of this partition's own. Each has a due time, by which a later owner finds it.
 */
export class WaitingStore {
  private readonly names: string[] = [];
  private readonly storage: CellStorage;
  private readonly places = new Map<WaitingEvent, Place>();
  bytes = 0;

  constructor(
    readonly store: KeyStore,
    placement: Placement,
  ) {
    this.storage = store.storages.named('$calls');
    for (let number = 0; this.names.length < KEYS; number++) {
      if (ownsKey(placement, `$calls ${number}`)) this.names.push(`$calls ${number}`);
    }
  }

  get count(): number {
    return this.places.size;
  }

  /** What must be loaded before the step goes on: all stored events, and the keys for new ones. */
  need(hasNew: boolean): Need | undefined {
    const { store } = this;
    const { step } = store;
    if (store.schedules.hold.unloadedFrom < Infinity)
      return { kind: 'timers', step, dueKind: 'hold' };
    const keys = hasNew ? this.names.filter((name) => !store.get(name)) : [];
    return keys.length > 0 ? { kind: 'keys', step, keys } : undefined;
  }

  /** Returns the events that the key holds. */
  load(name: string, entries: Entries, handle: unknown): WaitingEvent[] {
    this.store.load(name, entries, handle);
    const key = this.store.get(name) as KeyState;
    return key.sorted(this.storage, ROOT).map(({ item = '', value, size }) => {
      const [about, packed, payload, place] = dataFromText(value as string) as Stored;
      const element = unpackElement(packed, payload, { ...place, key: undefined, port: 0 });
      const event = { ...about, element };
      this.places.set(event, { key, item, bytes: size, turn: place.turn });
      this.bytes += size;
      return event;
    });
  }

  evict(name: string): boolean {
    return !this.store.get(name)?.entryCount && this.store.evict(name);
  }

  /** Stores an event, or its outcome too. Does nothing with one that is not plain data, or is too large. */
  put(event: WaitingEvent): void {
    const { element, ...about } = event;
    const { time, cause, origin } = element;
    const place = this.places.get(event);
    const { turn } = place ?? element;
    let text: string;
    try {
      const payload = origin?.input.payload ?? '';
      text = dataToText([
        about,
        packElement(element),
        payload,
        { time, turn, cause },
      ] satisfies Stored);
    } catch {
      return;
    }
    const bytes = Buffer.byteLength(text);
    const keys = place ? [place.key] : this.names.map((name) => this.store.get(name));
    // Escapes may double the text when it is stored.
    const key = keys.find((one) => one && one.bytes + 2 * bytes <= KEY_BYTES);
    if (!key) return;
    const item = place?.item ?? key.nextItem(this.storage, ROOT);
    this.change(event, () => key.put(this.storage, ROOT, item, text, 'hold', 0));
    this.places.set(event, { key, item, bytes, turn });
    this.bytes += bytes - (place?.bytes ?? 0);
  }

  has(event: WaitingEvent): boolean {
    return this.places.has(event);
  }

  remove(event: WaitingEvent): void {
    const place = this.places.get(event);
    if (!place) return;
    const { key, item, bytes } = place;
    this.change(event, () => key.remove(key.find(this.storage, ROOT, item)));
    this.places.delete(event);
    this.bytes -= bytes;
  }

  private change({ element }: WaitingEvent, change: () => void): void {
    const { chain, step } = this.store;
    chain.begin(step, element);
    change();
    chain.commit();
  }
}
