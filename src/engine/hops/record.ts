import type { Element } from '../element.js';
import type { Input } from '../input.js';
import { type PackedElement, packElement, unpackElement } from '../packed-element.js';
import { dataFromText, dataToText } from '../plain-data.js';

// A record is a line for each element that one input or timer led to. So a retraction and the result
// that replaces it are never parted.

type Line = readonly [
  element: PackedElement,
  key: string | undefined,
  time: number,
  port: number,
  cause: Element['cause'] | null,
  payload: Input['payload'] | null,
];

/** Throws unless the element's value is plain data. */
export function lineOf(element: Element): string {
  const { key, time, port, cause = null, origin } = element;
  const payload = origin?.input.payload ?? null;
  return dataToText([packElement(element), key, time, port, cause, payload] satisfies Line);
}

export function elementsIn(record: string, turn: number): Element[] {
  return record.split('\n').map((line) => {
    const [element, key, time, port, cause, payload] = dataFromText(line) as Line;
    const place = { key, time, port, turn, cause: cause ?? undefined };
    return unpackElement(element, payload ?? '', place);
  });
}
