import type { Element, Origin } from '../element.js';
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
  /** True for the input of the line before, which may be large and have led to thousands. */
  payload: Input['payload'] | null | true,
];

/** Throws unless the element's value is plain data. `before` is the input of the record's last line. */
export function lineOf(element: Element, before: Origin | undefined): string {
  const { key, time, port, cause = null, origin } = element;
  const isSame = origin !== undefined && origin === before;
  const packed = packElement(isSame ? { ...element, origin: undefined } : element);
  const payload = isSame || (origin?.input.payload ?? null);
  return dataToText([packed, key, time, port, cause, payload] satisfies Line);
}

export function elementsIn(record: string, turn: number): Element[] {
  let origin: Origin | undefined;
  return record.split('\n').map((line) => {
    const [packed, key, time, port, cause, payload] = dataFromText(line) as Line;
    const place = { key, time, port, turn, cause: cause ?? undefined };
    if (payload === true) return { ...unpackElement(packed, '', place), origin };
    const element = unpackElement(packed, payload ?? '', place);
    ({ origin } = element);
    return element;
  });
}
