import type { Element } from '../element.js';
import { type PackedElement, packElement, unpackElement } from '../packed-element.js';
import { dataFromText, dataToText } from '../plain-data.js';
import type { CellStorage, StepStorage } from '../state/cell-storage.js';
import { type Entry, ROOT } from '../state/entry.js';
import type { WaitingRecord } from '../state/formats.js';
import type { KeyState } from '../state/key-state.js';

/** The port is left out where it is 0, as it is in each step but a join. */
type Stored = readonly [...PackedElement, port?: number];

/** Events that wait for the watermark, stored with their key, message and all. */
export class WaitingRoom {
  readonly storage: CellStorage;
  private readonly holds: CellStorage;

  constructor(
    private readonly step: string,
    storages: StepStorage,
  ) {
    this.storage = storages.named('$waiting');
    this.holds = storages.named('$holds');
  }

  add(key: KeyState, element: Element, until: number): void {
    const { time, origin, port } = element;
    const packed = packElement(element);
    const payload = origin?.input.payload ?? null;
    const record = this.storage.codec.copy({
      time,
      element: dataToText((port === 0 ? packed : [...packed, port]) satisfies Stored),
      payload: typeof payload === 'string' ? payload.toWellFormed() : payload,
    } satisfies WaitingRecord);
    const item = key.append(this.storage, ROOT, record, 'event', until);
    // What it gives will have its own time, which later steps must not have passed by then.
    if (until > time) key.put(this.holds, ROOT, item, null, 'hold', time);
  }

  remove(key: KeyState, entry: Entry): void {
    key.remove(key.find(this.holds, ROOT, entry.item));
    key.remove(entry);
  }

  elementOf(key: KeyState, entry: Entry, turn: number): Element {
    const { time, element, payload } = entry.value as WaitingRecord;
    const cause = [this.step, this.storage.name, entry.item ?? '', time, key.name];
    const [value, sign, whole, origin, port = 0] = dataFromText(element) as Stored;
    const place = { key: key.name, time, port, turn, cause };
    return unpackElement([value, sign, whole, origin], payload ?? '', place);
  }
}
