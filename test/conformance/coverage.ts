import { formatTrigger } from '../../src/model/triggers.js';
import type { BeamRun, Case, PaneReport } from './case.js';

type Feature = (given: Case, run: BeamRun) => boolean;
type Played = BeamRun['played'][number];

export const panesOf = ({ played }: BeamRun) => played.flatMap(({ outcome }) => outcome.panes);

const somePane =
  (test: (pane: PaneReport, given: Case) => boolean): Feature =>
  (given, run) =>
    panesOf(run).some((pane) => test(pane, given));

const someStep =
  (test: (played: Played) => boolean): Feature =>
  (_, { played }) =>
    played.some(test);

/** A pane of a session that an event made out of two others. */
const bridged: Feature = (_, { played }) =>
  played.some(
    ({ step, merged }, at) =>
      step.kind === 'event' &&
      merged > 1 &&
      played
        .slice(at)
        .some(({ outcome }) => outcome.panes.some(({ values }) => values.includes(step.value))),
  );

const restarted: Feature = (_, { played }) => {
  const at = played.findIndex(({ step }) => step.kind === 'restart');
  return at > 0 && played.slice(at).some(({ outcome }) => outcome.panes.length > 0);
};

const each = (names: string[], label: string, test: (given: Case, name: string) => boolean) =>
  Object.fromEntries(
    names.map((name) => [`${name} ${label}`, somePane((_, given) => test(given, name))]),
  );

/** Each is judged by what Beam gave, so a case with no panes counts for nothing. */
const FEATURES: Record<string, Feature> = {
  ...each(
    ['global', 'fixed', 'sliding', 'sessions'],
    'windows',
    ({ windows }, kind) => windows.kind === kind,
  ),
  ...each(
    ['afterWatermark', 'afterCount', 'afterProcessingTime', 'repeatedly', 'anyOf', 'allOf'],
    'in the trigger',
    ({ trigger }, kind) => formatTrigger(trigger).includes(kind),
  ),
  ...each(['discarding', 'accumulating', 'retracting'], 'mode', ({ mode }, name) => mode === name),
  'an early pane': somePane(({ timing }) => timing === 'early'),
  'an on-time pane': somePane(({ timing }) => timing === 'onTime'),
  'a late pane': somePane(({ timing }) => timing === 'late'),
  'a pane of merged sessions': bridged,
  'a pane fired by the clock': someStep(
    ({ step, outcome }) => step.kind === 'clock' && outcome.panes.length > 0,
  ),
  'an empty pane': somePane(({ values }) => values.length === 0),
  "a pane at an event's time": somePane(({ time, window }) => time !== window.end - 1),
  'a pane after a restart': restarted,
  'an event too late to count': someStep(({ outcome }) => outcome.tooLate),
};

/** In how many cases each feature came up. */
export function coverageOf(cases: readonly Case[], runs: readonly BeamRun[]): [string, number][] {
  return Object.entries(FEATURES).map(([name, has]) => [
    name,
    cases.filter((given, at) => has(given, runs[at])).length,
  ]);
}
