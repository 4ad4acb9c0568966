import { MillraceError } from '../avro/errors.js';
import { type Element, elementOf } from './element.js';
import { Late, payloadOf, reasonOf } from './faults.js';
import type { DeadLetter, DeadLetterKind } from './input.js';
import { LIMITS, overLimit } from './limits.js';

/** A change that can be taken back. Changes are undone newest first. */
export interface Undoable {
  undo(): void;
}

const DEAD_LETTER_OVERHEAD = 200;

/**
 * The synchronous run of one element through fused steps, which happens wholly or not at all. One
 * runs at a time, so a single object serves them all:
 *
 *     chain.begin(step, element);
 *     try { …; chain.commit(); } catch (thrown) { chain.fail(thrown); }
 */
export class Chain {
  /** Processing time. */
  now = 0;
  /** The latest time of any event so far. */
  latestEvent = -Infinity;
  /** The step that the chain started at, and the one that is running. */
  entry = '';
  step = '';
  element: Element = elementOf(undefined, '', 0, 0, '');
  /** What `keyBy` gave for the value that is being passed on. */
  key: string | undefined;
  /** See `Element.whole`. */
  whole = false;
  /** Roughly the size of all changes that are not yet taken. */
  pendingBytes = 0;

  #deadLetters: DeadLetter[] = [];
  /** Only the first `#changeCount` count. Emptying an array for each event would cost more. */
  readonly #changes: Undoable[] = [];
  #changeCount = 0;
  #running = false;
  #turns = 0;
  #outputs = 0;
  #bytesAtStart = 0;
  #doom: { readonly thrown: unknown; readonly step: string } | undefined;

  nextTurn(): number {
    return ++this.#turns;
  }

  begin(step: string, element: Element): void {
    this.entry = this.step = step;
    this.element = element;
    this.whole = element.whole;
    this.#running = true;
    this.#outputs = 0;
    this.#bytesAtStart = this.pendingBytes;
  }

  /** The bytes that this chain has added to `pendingBytes`. */
  get addedBytes(): number {
    return this.pendingBytes - this.#bytesAtStart;
  }

  checkRunning(): void {
    if (this.#running) return;
    throw new MillraceError('A context was used after its function had returned.');
  }

  record(change: Undoable): void {
    this.#changes[this.#changeCount++] = change;
  }

  countOutput(): void {
    if (++this.#outputs <= LIMITS.outputs) return;
    const fix = 'Give fewer at once, and the rest from timers.';
    throw overLimit('One input gave', this.#outputs, 'outputs', LIMITS.outputs, fix);
  }

  /** Makes the chain fail, even if the user's code catches `thrown` and carries on. */
  doom(thrown: unknown): void {
    this.#doom ??= { thrown, step: this.step };
  }

  commit(): void {
    if (this.#doom) throw this.#doom.thrown;
    this.#changeCount = 0;
    this.#running = false;
  }

  /** Undoes the chain, and makes its element a dead letter. `standIn` may give a fuller one. */
  fail(thrown: unknown, standIn?: () => Element): void {
    const { thrown: cause, step } = this.#doom ?? { thrown, step: this.step };
    while (this.#changeCount > 0) this.#changes[--this.#changeCount]?.undo();
    this.pendingBytes = this.#bytesAtStart;
    this.#doom = undefined;
    this.#running = false;
    const kind = cause instanceof Late ? 'late' : 'error';
    this.setAside(standIn?.() ?? this.element, this.entry, step, kind, reasonOf(cause));
  }

  setAside(
    element: Element,
    entry: string,
    step: string,
    kind: DeadLetterKind,
    reason: string,
  ): void {
    const { origin, key, time } = element;
    const own = element.whole ? origin : undefined;
    const payload = own ? own.input.payload : payloadOf(element.value);
    const input = origin?.input;
    this.#deadLetters.push({
      step,
      entry,
      kind,
      reason,
      payload,
      source: own?.source,
      key,
      eventTime: Number.isNaN(time) ? undefined : time,
      from: input && {
        id: input.id,
        origin: input.origin,
        publishTime: input.publishTime,
        attributes: input.attributes,
        line: input.line,
      },
    });
    this.pendingBytes += payload.length + reason.length + (key?.length ?? 0) + DEAD_LETTER_OVERHEAD;
  }

  /** Gives the dead letters so far, and starts counting bytes afresh. */
  take(): DeadLetter[] {
    const deadLetters = this.#deadLetters;
    this.#deadLetters = [];
    this.#changes.length = 0;
    this.pendingBytes = 0;
    return deadLetters;
  }
}
