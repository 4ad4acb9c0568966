import type { Plan } from '../model/plan.js';
import type { ReadStep, Step } from '../model/steps.js';

/** Each way from a `read` step to the named step, with both ends. */
export function routesTo(plan: Plan, name: string): [ReadStep, ...Step[]][] {
  const step = plan.steps.find((candidate) => candidate.name === name);
  if (step === undefined) return [];
  if (step.kind === 'read') return [[step]];
  return step.inputs.flatMap(({ from }) =>
    routesTo(plan, from).map((route): [ReadStep, ...Step[]] => [...route, step]),
  );
}

/** The first `read` step of each topic. Others of the same topic get the same messages. */
export function readsByTopic({ steps }: Plan): ReadStep[] {
  const reads = steps.filter((step) => step.kind === 'read');
  return reads.filter(
    (read) => reads.find(({ source }) => source.topic.name === read.source.topic.name) === read,
  );
}
