import { schema } from '../avro/schema.js';
import { payloadOf } from '../engine/faults.js';
import { dataFromText } from '../engine/plain-data.js';
import type { Plan } from '../model/plan.js';
import type { SinkResource } from '../model/resources.js';
import type { Step } from '../model/steps.js';
import type { WindowResult } from '../model/windowing.js';

/** What a window step gave, and its event time. */
export interface TestPane<V = unknown> extends WindowResult<V> {
  readonly time: number;
}

const TEXT = schema('string');

export const tapOf = (step: string): string => `${step}#panes`;

export const readTap = <V>(row: unknown): TestPane<V> => dataFromText(String(row)) as TestPane<V>;

/** The plan with one more sink after each window step, so that a test can see panes that no table gets. */
export function withTaps(plan: Plan): Plan {
  const steps: Step[] = [...plan.steps];
  const sinks: SinkResource[] = [...plan.sinks];
  for (const { name, kind } of plan.keyedSteps) {
    if (kind === 'process' || kind === 'sideInput') continue;
    const encode = `${name}#text`;
    const sink: SinkResource = {
      name: tapOf(name),
      to: { kind: 'topic', name: 'panes', encoding: 'binary', schema: TEXT },
    };
    sinks.push(sink);
    steps.push(
      {
        kind: 'map',
        name: encode,
        inputs: [{ from: name }],
        apply: (result: WindowResult<unknown>, { time }) => payloadOf({ ...result, time }),
      },
      { kind: 'write', name: sink.name, inputs: [{ from: encode }], sink, signed: false },
    );
  }
  return { ...plan, steps, sinks };
}
