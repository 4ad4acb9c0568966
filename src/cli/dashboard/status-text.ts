import type { Setup } from '../../ui/api.js';
import { ago, bytes, count, duration, plural, rate } from '../../ui/format.js';
import type { Partition, Status } from '../../ui/status.js';
import { escapeControls } from '../output/escape.js';

export interface OpenLetters {
  readonly open: number;
  /** Whether only the newest were looked at. */
  readonly more: boolean;
  readonly days: number;
}

/** The first column is set to the left, and the others too unless they hold figures. */
function aligned(rows: readonly (readonly string[])[], hasFigures = false): string {
  const safe = rows.map((row) => row.map(escapeControls));
  const width = (i: number): number => Math.max(...safe.map((row) => row[i]?.length ?? 0));
  const pad = (cell: string, i: number): string =>
    hasFigures && i > 0 ? cell.padStart(width(i)) : cell.padEnd(width(i));
  return safe.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}

function describePartition({ index, owner, live, lastCommit }: Partition): string[] {
  const holder = owner === null ? 'no owner' : `owner ${owner}${live ? '' : ' (not live)'}`;
  const commit = lastCommit === null ? '' : `, last commit ${ago(lastCommit)}`;
  return [`Partition ${index}`, holder + commit];
}

function describeFlow({ backlog, watermark, rates, lagMs, counts, startedAt }: Status): string[][] {
  const { time, delayMs, heldBackBy } = watermark;
  const behind = delayMs === null ? '' : `, ${duration(delayMs)} behind`;
  const lag = Object.entries(lagMs ?? {}).map(([name, ms]) => `${name} ${duration(ms)}`);
  const lines = {
    Backlog:
      backlog &&
      `${duration(backlog.ageMs)} old, ${plural(backlog.held, 'message')} held, ` +
        `${plural(backlog.waitingRows, 'row')} to deliver`,
    Watermark: (time ?? heldBackBy) && `${time ?? 'not started'}${behind}`,
    'Held back by': heldBackBy,
    'Each second':
      rates &&
      `${rate(rates.read)} in, ${rate(rates.rows)} out, ${rate(rates.duplicates)} duplicates, ` +
        `${rate(rates.deadLetters)} dead letters, ${rate(rates.commits)} commits`,
    Lag: rates && (lag.join(', ') || 'no live event just now'),
    [backlog ? 'This run' : 'Last run']:
      counts &&
      startedAt &&
      `${count(counts.read)} in, ${count(counts.rows)} out, ${plural(counts.duplicates, 'duplicate')}, ` +
        `${plural(counts.deadLetters, 'dead letter')}; started ${ago(startedAt)}`,
  };
  return Object.entries(lines).flatMap(([label, text]) => (text ? [[label, text]] : []));
}

function describeSteps({ steps }: Status): string {
  const rows = steps.map(({ name, events, perSecond, keys, timers, stateBytes }) => [
    name,
    count(events),
    rate(perSecond),
    ...(keys === null ? [] : [count(keys), count(timers), bytes(stateBytes)]),
  ]);
  return aligned([['Step', 'Events', 'Each second', 'Keys', 'Timers', 'State'], ...rows], true);
}

export function describeStatus(
  title: string,
  status: Status,
  letters: OpenLetters | null,
  commands: Setup['commands'],
): string {
  const [{ health, reason }] = status.partitions;
  const open = letters
    ? `${letters.more ? 'at least ' : ''}${count(letters.open)} open from the last ${letters.days} days`
    : 'unknown';
  const advice = [
    health === 'unowned' && `To start a worker: ${commands.run}`,
    health === 'paused' && `To go on: ${commands.resume}`,
    health === 'stuck' && `To check the services: ${commands.doctor}`,
    letters?.open && `To see the dead letters: ${commands.letters}`,
  ];
  return [
    escapeControls(`${title} is ${health}${reason === null ? '.' : `: ${reason}`}`),
    aligned([
      ...status.partitions.map(describePartition),
      ...describeFlow(status),
      ['Dead letters', open],
    ]),
    status.steps.length > 0 && describeSteps(status),
    advice.filter(Boolean).join('\n'),
  ]
    .filter(Boolean)
    .join('\n\n');
}
