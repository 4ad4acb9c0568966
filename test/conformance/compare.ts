import { isDeepStrictEqual } from 'node:util';
import { formatTrigger } from '../../src/model/triggers.js';
import type { BeamRun, Case, Outcome, PaneReport } from './case.js';
import { startOurs } from './ours.js';

/** Neither side promises an order between windows. Within one, the order counts. */
function byWindow(panes: readonly PaneReport[]): PaneReport[] {
  return panes.toSorted(
    (one, other) =>
      one.key.localeCompare(other.key) ||
      one.window.start - other.window.start ||
      one.window.end - other.window.end,
  );
}

/**
 * Beam has no retractions, so it accumulates, and this adds what must come before each pane: the
 * retraction of each standing pane of that window, or of a session that it has absorbed.
 */
function retractor() {
  let standing: PaneReport[] = [];
  return (pane: PaneReport): PaneReport[] => {
    const replaced = standing.filter(
      ({ key, window }) =>
        key === pane.key && window.start >= pane.window.start && window.end <= pane.window.end,
    );
    standing = [...standing.filter((one) => !replaced.includes(one)), pane];
    return [...replaced.map((one): PaneReport => ({ ...one, sign: -1 })), pane];
  };
}

function describe({ panes, tooLate }: Outcome): string {
  const texts = panes.map(
    ({ key, window, values, index, timing, time, sign }) =>
      `${sign > 0 ? '+' : '-'}${key} [${window.start}, ${window.end}) {${values.join(' ')}} ` +
      `#${index} ${timing} at ${time}`,
  );
  return [...texts, ...(tooLate ? ['too late'] : [])].join('; ') || 'nothing';
}

/** Plays on our engine what Beam played. Returns the story up to the first disagreement, if any. */
export function disagreement(given: Case, { played }: BeamRun): string | undefined {
  const { seed, windows, trigger, mode, paneTime, lateness, gather } = given;
  const story = [
    `Seed ${seed}: ${JSON.stringify(windows)}, ${formatTrigger(trigger)}, ${mode}, ` +
      `pane time ${paneTime}, lateness ${lateness}, ${gather}`,
  ];
  const play = startOurs(given);
  const expand = mode === 'retracting' ? retractor() : (pane: PaneReport) => [pane];
  for (const { step, outcome } of played) {
    const { panes, tooLate } = play(step);
    const ours = { panes: byWindow(panes), tooLate };
    const beam = { panes: byWindow(outcome.panes.flatMap(expand)), tooLate: outcome.tooLate };
    story.push(`  ${Object.values(step).join(' ')}: ${describe(beam)}`);
    if (!isDeepStrictEqual(ours, beam)) {
      return [...story, `  Beam gave that last line, but we gave: ${describe(ours)}`].join('\n');
    }
  }
  return undefined;
}
