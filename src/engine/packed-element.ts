import type { Element, Origin } from './element.js';
import type { Input } from './input.js';

type PackedOrigin = readonly [
  source: string,
  eventId: string | null,
  id: string,
  origin: string,
  encoding: Input['encoding'],
  rest: Pick<Input, 'publishTime' | 'attributes' | 'line'>,
];

/** The heart of an element as plain data, without its payload. By position, since a key may have thousands. */
export type PackedElement = readonly [
  value: unknown,
  sign: 1 | -1,
  whole: boolean,
  origin: PackedOrigin | null,
];

export function packElement({ value, sign, whole, origin }: Element): PackedElement {
  if (!origin) return [value, sign, whole, null];
  const { id, origin: from, encoding, publishTime, attributes, line } = origin.input;
  const rest = {
    ...(publishTime !== undefined && { publishTime }),
    ...(attributes && { attributes: { ...attributes } }),
    ...(line !== undefined && { line }),
  };
  return [value, sign, whole, [origin.source, origin.eventId ?? null, id, from, encoding, rest]];
}

export function unpackElement(
  [value, sign, whole, origin]: PackedElement,
  payload: Input['payload'],
  { key, time, port, turn, cause }: Pick<Element, 'key' | 'time' | 'port' | 'turn' | 'cause'>,
): Element {
  return {
    value,
    key,
    time,
    sign,
    port,
    turn,
    origin: unpackOrigin(origin, payload),
    cause,
    whole,
  };
}

function unpackOrigin(packed: PackedOrigin | null, payload: Input['payload']): Origin | undefined {
  if (!packed) return undefined;
  const [source, eventId, id, origin, encoding, rest] = packed;
  return {
    source,
    eventId: eventId ?? undefined,
    input: { id, origin, encoding, payload, ...rest },
  };
}
