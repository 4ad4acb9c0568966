/** Another partition's word is taken to speak for a moment this close to its own. */
const SLACK_MS = 2000;
/** A partition that has said nothing for this long may have died with messages on loan. */
const SILENT_MS = 4000;

/** How far one partition has come with its share of the subscriptions' messages. */
export interface Standing {
  readonly at: number;
  /** When it last had reason to think that old messages were still to come. */
  readonly troubledAt: number;
  /** False if all its sources are quiet. Its estimate is then only an echo of the others'. */
  readonly busy: boolean;
  /** No event that it has still to forward should be older. Absent if it cannot tell. */
  readonly estimate?: number;
  /** The newest event that it has seen, and for how long all has been quiet since. */
  readonly frontier?: { readonly newest: number; readonly quietMs: number };
}

/**
 * The estimate for a partition whose own sources are quiet. It must still give one, since a watermark
 * that left it out would pass whatever it took in next.
 */
export function echoOf(all: readonly Omit<Standing, 'at' | 'troubledAt'>[], now: number): number {
  const busy = all.filter((standing) => standing.busy);
  if (busy.length > 0) return Math.min(...busy.map(({ estimate = -Infinity }) => estimate));
  const frontiers = all.flatMap(({ frontier }) => frontier ?? []);
  if (frontiers.length === 0) return -Infinity;
  const newest = Math.max(...frontiers.map((frontier) => frontier.newest));
  return Math.min(newest + Math.min(...frontiers.map(({ quietMs }) => quietMs)), now);
}

/**
 * How far event time has come on the subscriptions as a whole. What one partition had on loan when it
 * failed may come to any other, so each must have spoken since the last trouble anywhere.
 */
export function agreedEstimate(all: readonly (Standing | undefined)[]): number {
  let [estimate, oldestWord, lastTrouble] = [Infinity, Infinity, -Infinity];
  for (const standing of all) {
    if (!standing) return -Infinity;
    estimate = Math.min(estimate, standing.estimate ?? -Infinity);
    oldestWord = Math.min(oldestWord, standing.at);
    lastTrouble = Math.max(lastTrouble, standing.troubledAt);
  }
  return oldestWord >= lastTrouble - SLACK_MS ? estimate : -Infinity;
}

/** What is amiss with another partition, in words, if anything is. */
export function troubleWith(
  standing: Standing | undefined,
  now: number,
  commitIntervalMs: number,
): string | undefined {
  if (!standing || now - standing.at > SILENT_MS + commitIntervalMs)
    return 'has not been heard from';
  return standing.troubledAt === standing.at ? 'has not caught up' : undefined;
}
