import type { PlanDescription, StepDescription } from '../../model/description.js';
import { escapeControls } from '../output/escape.js';

/**
 * All but what is surely plain becomes an entity, since a label may be read as HTML or Markdown. An
 * underscore is plain only inside a word, and "direction TB" is a command wherever it stands.
 */
const MARKUP = /[^\p{L}\p{N} _.,()/-]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])|(?<=direction) /gu;

function label(...lines: readonly string[]): string {
  const plain = (line: string): string =>
    escapeControls(line).replace(MARKUP, (character) => `#${character.codePointAt(0)};`);
  return `"${lines.map(plain).join('<br>')}"`;
}

function stepShape({ name, kind, keyed, details, cells }: StepDescription): string {
  const title = name.startsWith(`${kind}#`) ? name : `${name} (${kind})`;
  if (!keyed) return `(${label(title, ...(kind === 'mapAsync' ? details : []))})`;
  const state = cells.map((cell) => `${cell.name} (${cell.kind} cell)`);
  return `[[${label(title, ...details, ...state)}]]`;
}

/** A flowchart with a box round each fused stage. */
export function asMermaid(plan: PlanDescription): string {
  // Ids are numbered, since a name such as "end" is a keyword.
  const ids = (prefix: string, all: readonly { name: string }[]) => (name: string) =>
    `${prefix}${all.findIndex((one) => one.name === name) + 1}`;
  const step = ids('step', plan.steps);
  const topic = ids('topic', plan.topics);
  const table = ids('table', plan.tables);
  const side = ids('side', plan.sideInputs);

  // A node can be in one box only, so a step that several stages share is drawn outside them.
  const isShared = (name: string): boolean =>
    plan.stages.filter((stage) => stage.includes(name)).length > 1;
  const stages = plan.stages.flatMap((names, index) => [
    `subgraph stage${index + 1} [${label(`stage ${index + 1}`)}]`,
    ...names.filter((name) => !isShared(name)).map((name) => `  ${step(name)}`),
    'end',
  ]);

  const lines = [
    ...plan.topics.map(({ name }) => `${topic(name)}([${label(name)}])`),
    ...plan.tables.map(({ name }) => `${table(name)}[(${label(name)})]`),
    ...plan.sideInputs.map(
      ({ name, from, path }) => `${side(name)}[/${label(`${name} (side input)`, path ?? from)}/]`,
    ),
    ...plan.steps.map((one) => step(one.name) + stepShape(one)),
    ...stages,
    ...plan.subscriptions.map(({ name, readBy, copiesTo = '', ...of }) =>
      arrow(topic(of.topic), readBy === undefined ? table(copiesTo) : step(readBy), name),
    ),
    ...plan.steps.flatMap(({ name, inputs, waitFor }) => [
      ...inputs.map(({ from, tag }) => arrow(step(from), step(name), tag)),
      ...waitFor.map((from) => `${step(from)} -.-> ${step(name)}`),
    ]),
    ...plan.topics.flatMap((to) => to.writtenBy.map((from) => arrow(step(from), topic(to.name)))),
    ...plan.tables.flatMap((to) => to.writtenBy.map((from) => arrow(step(from), table(to.name)))),
  ];
  return ['flowchart TD', ...lines.map((line) => `  ${line}`)].join('\n');
}

function arrow(from: string, to: string, text?: string): string {
  return `${from} -->${text ? `|${label(text)}|` : ''} ${to}`;
}
