import { asBuffer, utf8Text } from '../base/bytes.js';
import type { Message } from '../model/context.js';
import type { Window } from '../model/windows.js';
import type { Input } from './input.js';

const NO_ATTRIBUTES = Object.freeze({});

/** An input as handlers see it. */
export class InputMessage implements Message {
  constructor(private readonly input: Input) {}

  get id(): string {
    return this.input.id;
  }

  get origin(): string {
    return this.input.origin;
  }

  get publishTime(): number | undefined {
    return this.input.publishTime;
  }

  get attributes(): Readonly<Record<string, string>> {
    return this.input.attributes ?? NO_ATTRIBUTES;
  }

  get text(): string {
    const { payload, encoding } = this.input;
    if (typeof payload === 'string') return payload;
    const text = encoding === 'binary' ? undefined : utf8Text(payload);
    return text ?? asBuffer(payload).toString('base64');
  }

  get bytes(): Uint8Array {
    // A copy, since a dead letter may yet need the original.
    return Buffer.from(this.input.payload);
  }
}

/** The input that an element came from. */
export interface Origin {
  readonly source: string;
  readonly eventId: string | undefined;
  readonly input: Input;
}

/** The parts of a name. Few are ever read, and turning times into text is slow. */
export type Cause = readonly (string | number)[];

/** A value on its way from one stage to the next. Every element has this one shape, for speed. */
export interface Element {
  readonly value: unknown;
  readonly key: string | undefined;
  readonly time: number;
  readonly sign: 1 | -1;
  /** Which of its stage's inputs it came by. */
  readonly port: number;
  /** The number of the input or timer that it came from. Queues follow it, whatever the batching. */
  readonly turn: number;
  readonly origin: Origin | undefined;
  /** Names the timer or pane that it came from, in the same way after a restart. */
  readonly cause: Cause | undefined;
  /** Whether the input led to this element alone, so that the input's payload can stand for it. */
  readonly whole: boolean;
}

/** The port of an element whose value is `Folded`. */
export const FOLDED = -1;

/** Events of one key and window that another partition has folded. */
export interface Folded {
  readonly window: Window;
  readonly accumulator: unknown;
}

/** The element that a timer or a pane starts its chain with. */
export function elementOf(
  value: unknown,
  key: string,
  time: number,
  turn: number,
  cause: Cause,
  sign: 1 | -1 = 1,
): Element {
  return { value, key, time, sign, port: 0, turn, origin: undefined, cause, whole: false };
}

/** Takes each value that a step gives. All else about it is in the chain. */
export type Receiver = (value: unknown) => void;
