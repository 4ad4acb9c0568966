import type { Element } from '../element.js';
import type { Input } from '../input.js';
import { dataFromText, dataToText } from '../plain-data.js';
import { type Entry, ROOT } from '../state/entry.js';
import type { WaitingRecord } from '../state/formats.js';
import type { KeyState } from '../state/key-state.js';
import type { Shelf, Shelves } from '../state/shelf.js';

type StoredOrigin = readonly [
  source: string,
  eventId: string | null,
  id: string,
  origin: string,
  encoding: Input['encoding'],
  rest: Pick<Input, 'publishTime' | 'attributes' | 'line'>,
];

/** By position, since a key may have thousands. */
type StoredElement = readonly [
  value: unknown,
  sign: 1 | -1,
  whole: boolean,
  origin: StoredOrigin | null,
];

function storedOrigin({ origin }: Element): StoredOrigin | null {
  if (!origin) return null;
  const { id, origin: from, encoding, publishTime, attributes, line } = origin.input;
  const rest = {
    ...(publishTime !== undefined && { publishTime }),
    ...(attributes && { attributes: { ...attributes } }),
    ...(line !== undefined && { line }),
  };
  return [origin.source, origin.eventId ?? null, id, from, encoding, rest];
}

/** Events that wait for the watermark, stored with their key, message and all. */
export class WaitingRoom {
  readonly shelf: Shelf;
  readonly #holds: Shelf;
  readonly #step: string;

  constructor(step: string, shelves: Shelves) {
    this.shelf = shelves.named('$waiting');
    this.#holds = shelves.named('$holds');
    this.#step = step;
  }

  add(key: KeyState, element: Element, until: number): void {
    const { value, sign, whole, time, origin } = element;
    const stored: StoredElement = [value, sign, whole, storedOrigin(element)];
    const payload = origin?.input.payload ?? null;
    const record = this.shelf.codec.copy({
      time,
      element: dataToText(stored),
      payload: typeof payload === 'string' ? payload.toWellFormed() : payload,
    } satisfies WaitingRecord);
    const item = key.append(this.shelf, ROOT, record, 'event', until);
    // What it gives will have its own time, which later steps must not have passed by then.
    if (until > time) key.put(this.#holds, ROOT, item, null, 'hold', time);
  }

  remove(key: KeyState, entry: Entry): void {
    key.remove(key.scope(ROOT).find(this.#holds, entry.item));
    key.remove(entry);
  }

  elementOf(key: KeyState, entry: Entry, turn: number): Element {
    const { time, element, payload } = entry.value as WaitingRecord;
    const [value, sign, whole, from] = dataFromText(element) as StoredElement;
    const origin = from && {
      source: from[0],
      eventId: from[1] ?? undefined,
      input: {
        id: from[2],
        origin: from[3],
        encoding: from[4],
        payload: payload ?? '',
        ...from[5],
      },
    };
    const cause = `${this.#step}/${this.shelf.name}/${entry.item}/${time}/${key.name}`;
    return {
      value,
      key: key.name,
      time,
      sign,
      port: 0,
      turn,
      origin: origin ?? undefined,
      cause,
      whole,
    };
  }
}
