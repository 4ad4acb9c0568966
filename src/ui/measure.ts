import type { Figures } from '../worker/figures.js';
import { quantile, since } from '../worker/histogram.js';
import type { Operations } from './api.js';
import type { Backlog, Partition, Status, Tallies } from './status.js';

type Measures = Omit<Status, 'ok' | 'partitions'> & Pick<Partition, 'lastCommit' | 'journal'>;

const iso = (time: number | undefined): string | null => new Date(time ?? NaN).toJSON();

function talliesOf({ counts, commits }: Figures): Tallies {
  const { read, rows, duplicates, deadLetters } = counts;
  return { read, rows, duplicates, deadLetters, commits };
}

/** Never below 0, although a rejected row is taken off the count of rows. */
function perSecond(earlier: Figures, later: Figures, total: (of: Figures) => number): number {
  const added = Math.max(total(later) - total(earlier), 0);
  return Math.round((added / (later.at - earlier.at)) * 1e6) / 1000;
}

function ratesBetween(earlier: Figures, later: Figures): Tallies {
  const of = (name: keyof Tallies): number =>
    perSecond(earlier, later, (figures) => talliesOf(figures)[name]);
  return {
    read: of('read'),
    rows: of('rows'),
    duplicates: of('duplicates'),
    deadLetters: of('deadLetters'),
    commits: of('commits'),
  };
}

function lagBetween(earlier: Figures, later: Figures): Status['lagMs'] {
  const added = since(earlier.lagMs, later.lagMs);
  const at = (share: number): number => Math.round(quantile(added, share) ?? NaN);
  return Object.keys(added).length === 0 ? null : { p50: at(0.5), p95: at(0.95), p99: at(0.99) };
}

function backlogOf({ sources, waitingRows }: Figures): Backlog {
  return {
    ageMs: Math.max(0, ...sources.map(({ backlogAgeMs }) => backlogAgeMs)),
    held: sources.reduce((sum, { held }) => sum + held, 0),
    waitingRows,
    sources: sources.map(({ name, backlogAgeMs: ageMs, held, caughtUp, idle }) => ({
      name,
      ageMs,
      held,
      caughtUp,
      idle,
    })),
  };
}

/**
 * @param earlier Given only while `latest` tells of the present: an earlier reading of the same
 * owner, or `latest` again if there is none yet.
 */
export function measure(latest: Figures | undefined, earlier: Figures | undefined): Measures {
  const present = earlier && latest;
  const pair = present && earlier.at < present.at ? ([earlier, present] as const) : undefined;
  const eventsOf = (step: string) => (figures: Figures) =>
    figures.steps.find(({ name }) => name === step)?.events ?? 0;
  return {
    lastCommit: iso(latest?.lastCommitAt),
    journal: latest?.journal ?? null,
    startedAt: iso(latest?.startedAt),
    asOf: iso(latest?.at),
    counts: latest ? talliesOf(latest) : null,
    rates: pair ? ratesBetween(...pair) : null,
    lagMs: pair ? lagBetween(...pair) : null,
    backlog: present ? backlogOf(present) : null,
    watermark: {
      time: iso(latest?.watermark),
      delayMs:
        present?.watermark === undefined ? null : Math.max(present.at - present.watermark, 0),
      heldBackBy: present?.heldBackBy ?? null,
    },
    steps: (latest?.steps ?? []).map(({ name, events, state }) => ({
      name,
      events,
      perSecond: pair ? perSecond(...pair, eventsOf(name)) : null,
      keys: state?.keys ?? null,
      timers: state?.timers ?? null,
      stateBytes: state?.bytes ?? null,
    })),
  };
}

export function operationsBetween(earlier: Figures, later: Figures): Operations | undefined {
  if (!earlier.usage || !later.usage || earlier.at >= later.at) return undefined;
  const writes = ({ usage }: Figures): number => (usage ? usage.writes + usage.deletes : 0);
  return {
    writesPerSecond: perSecond(earlier, later, writes),
    readsPerSecond: perSecond(earlier, later, ({ usage }) => usage?.reads ?? 0),
    overMs: later.at - earlier.at,
  };
}
