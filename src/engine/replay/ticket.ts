import { asBuffer } from '../../base/bytes.js';
import { MillraceError } from '../../base/errors.js';
import type { Element } from '../element.js';
import type { Input } from '../input.js';
import { type PackedElement, packElement, unpackElement } from '../packed-element.js';
import { dataFromText, dataToText } from '../plain-data.js';

// A ticket is a version byte, then `Contents` as plain data.
const VERSION = 1;

export type StoredEntry = readonly [name: string, bytes: Uint8Array];

/** An entry that fell due, and all that its window held then, since the window may be freed next. */
export interface Snapshot {
  readonly due: StoredEntry;
  readonly window: readonly StoredEntry[];
}

/** Where in its first step a chain starts: at the step's input, with what it gave, or with a timer. */
export type ChainStart = 'input' | 'output' | Snapshot;

/** What it takes to run an undone chain again. */
export interface Ticket {
  readonly start: ChainStart;
  readonly element: Element;
}

interface Contents extends Pick<Element, 'key' | 'time' | 'port' | 'cause'> {
  /** The stored name of the ticket's `start`. */
  readonly gate: ChainStart;
  readonly element: PackedElement;
  /** Absent where the dead letter's payload is the message's. */
  readonly payload: Input['payload'] | undefined;
}

/** Undefined if the element's value cannot be stored. */
export function writeTicket(start: ChainStart, element: Element): Uint8Array | undefined {
  const { key, time, port, cause, whole, origin } = element;
  const payload = whole ? undefined : origin?.input.payload;
  const contents: Contents = {
    gate: start,
    element: packElement(element),
    key,
    time,
    port,
    cause,
    payload,
  };
  try {
    return Buffer.from(String.fromCharCode(VERSION) + dataToText(contents));
  } catch {
    return undefined;
  }
}

export function readTicket(bytes: Uint8Array, payload: Input['payload'], turn: number): Ticket {
  if (bytes[0] !== VERSION) {
    throw new MillraceError('The dead letter has a format that this Millrace lacks. Upgrade it.');
  }
  const contents = dataFromText(asBuffer(bytes).toString('utf8', 1)) as Contents;
  const element = unpackElement(contents.element, contents.payload ?? payload, {
    ...contents,
    turn,
  });
  return { start: contents.gate, element };
}
