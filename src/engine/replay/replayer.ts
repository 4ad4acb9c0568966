import { codecOf } from '../../avro/codec.js';
import { asBuffer } from '../../base/bytes.js';
import { MillraceError, messageOf } from '../../base/errors.js';
import type { Plan } from '../../model/plan.js';
import type { Step } from '../../model/steps.js';
import { changeFieldsIn } from '../change-log.js';
import { ChainContext, type Runtime } from '../context.js';
import { type Element, elementOf, type Receiver } from '../element.js';
import { fanOut, fuse } from '../fuse.js';
import type { Input, Replayable } from '../input.js';
import { dataFromText } from '../plain-data.js';
import { passOn } from '../stage.js';
import type { Wiring } from '../wiring.js';
import { reread } from './reread.js';
import { readTicket } from './ticket.js';

function refuse(why: string): never {
  throw new MillraceError(why);
}

const textOf = (payload: Input['payload']): string =>
  typeof payload === 'string' ? payload : asBuffer(payload).toString();

/** Sends dead letters into the chains that they fell out of, and into no others. */
export class Replayer {
  constructor(
    private readonly plan: Plan,
    private readonly wiring: Wiring,
    private readonly runtime: Runtime,
  ) {}

  /** Throws, having changed nothing, if the letter cannot be replayed. */
  replay(letter: Replayable, mended: Uint8Array | undefined): void {
    const { wiring } = this;
    const { chain } = this.runtime;
    const step = this.plan.steps.find(({ name }) => name === letter.entry);
    if (!step) refuse(`The pipeline no longer has the step "${letter.entry}".`);
    if (step.kind === 'write') return this.rewrite(step, letter.payload, mended);
    if (!letter.replay) refuse('The dead letter holds nothing that could be run again.');

    const { start, element } = readTicket(letter.replay, letter.payload, chain.nextTurn());
    if (typeof start === 'object') {
      if (mended)
        refuse('The dead letter is of a timer or a window, which has no payload to mend.');
      const stage = wiring.keyed.get(step.name) ?? refuse(`"${step.name}" no longer keeps state.`);
      return stage.replayDue(start, element, letter);
    }
    const input = mended ? this.mend(step, element, mended, letter.writer) : element;
    if (start === 'output') return passOn(chain, step.name, input, wiring.outputOf(step.name));
    const queue =
      wiring.queues.get(step.name) ?? refuse(`"${step.name}" is now another kind of step.`);
    queue.add(input);
  }

  /** Writes a row that the warehouse rejected. */
  private rewrite(
    step: Step & { kind: 'write' },
    payload: Input['payload'],
    mended: Uint8Array | undefined,
  ): void {
    const { chain } = this.runtime;
    const change = step.sink.changes && changeFieldsIn(textOf(payload));
    const row = codecOf(step.sink.to.schema).fromJson(textOf(mended ?? payload));
    const negative = typeof row === 'object' && row !== null && 'sign' in row && row.sign === -1;
    const element = elementOf(row, '', chain.now, chain.nextTurn(), [], negative ? -1 : 1);
    chain.begin(step.name, element);
    try {
      this.wiring.sinks.find((sink) => sink.name === step.name)?.write(row, change);
      chain.commit();
    } catch (thrown) {
      refuse(chain.undo(thrown).reason);
    }
  }

  private mend(
    step: Step,
    element: Element,
    payload: Uint8Array,
    writer: Input['writer'],
  ): Element {
    const { origin } = element;
    if (!origin || !element.whole) {
      try {
        return { ...element, value: dataFromText(textOf(payload)) };
      } catch (error) {
        refuse(`The mended payload must be JSON: ${messageOf(error)}`);
      }
    }
    const source = this.wiring.sources.get(origin.source);
    const { topic } = this.plan.sources.find(({ name }) => name === origin.source) ?? {};
    if (!source || !topic) refuse(`The pipeline no longer has the source "${origin.source}".`);
    const original = { ...origin.input, writer };
    const reading = reread((input) => source.read(input), topic, original, payload);
    const { input, eventId, value, time, problem } = reading;
    if (problem !== undefined) refuse(problem);
    if (reading.events)
      refuse(`"${origin.source}" did not split messages when this one came. Publish it again.`);
    const read = { ...element, value, time, key: undefined, origin: { ...origin, input, eventId } };
    return step.kind === 'read' ? read : this.bring(read, origin.source, step);
  }

  /** What the stateless steps between a source and `entry` make of an event. They leave no trace. */
  private bring(event: Element, source: string, entry: Step): Element {
    const { chain } = this.runtime;
    const context = new ChainContext(this.runtime);
    const arrived: Element[] = [];
    const towardsEntry = (from: string): Receiver[] =>
      this.plan.steps.flatMap((step): Receiver[] => {
        if (step === entry) {
          const arrive: Receiver = (value) =>
            void arrived.push({ ...event, value, key: chain.key });
          return step.inputs[event.port]?.from === from ? [arrive] : [];
        }
        if (!step.inputs.some((edge) => edge.from === from)) return [];
        if (step.kind === 'merge' || step.kind === 'reshuffle') return towardsEntry(step.name);
        if (step.kind !== 'map' && step.kind !== 'filter' && step.kind !== 'keyBy') return [];
        const next = towardsEntry(step.name);
        return next.length > 0 ? [fuse(step, fanOut(next), chain, context)] : [];
      });
    const paths = towardsEntry(source);
    if (paths.length === 0) refuse(`"${source}" no longer leads one to one to "${entry.name}".`);

    chain.begin(source, event);
    chain.key = undefined;
    try {
      fanOut(paths)(event.value);
    } catch (thrown) {
      refuse(chain.undo(thrown).reason);
    }
    chain.undo(undefined);
    if (arrived.length === 0) refuse(`A filter before "${entry.name}" drops the mended payload.`);
    // Nothing tells which of the ways this letter took, and the others have been counted.
    if (arrived.length > 1) refuse(`"${source}" leads to "${entry.name}" in several ways.`);
    return arrived[0] as Element;
  }
}
