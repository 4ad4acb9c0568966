import { formatTime } from '../faults.js';
import type { Entry } from './entry.js';
import type { WaitingRecord } from './formats.js';
import type { Scope } from './scope.js';
import type { Shelf, Shelves } from './shelf.js';

export interface TimerDescription {
  readonly name: string;
  readonly clock: string;
  readonly at: string;
}

/** What a key, or one of its windows, holds. Plain JSON. Parts that are empty are left out. */
export interface ScopeDescription {
  /** The cells, by name. A window step has `accumulator`, `events` and the `panes` to retract. */
  readonly state?: Readonly<Record<string, unknown>>;
  readonly timers?: readonly TimerDescription[];
  /** The cells that have had their seed. */
  readonly seeded?: readonly string[];
  /** The times of the events that wait for the watermark. */
  readonly waiting?: readonly string[];
}

export const plainValue = ({ shelf, value }: Entry): unknown => shelf.codec.toPlain(value);

/** How a shelf shows under `state`; undefined for the engine's bookkeeping. */
function contents(shelf: Shelf, entries: readonly Entry[]): unknown {
  switch (shelf.kind) {
    case 'value':
    case 'combining':
      return entries.map(plainValue)[0];
    case 'bag':
    case 'set':
    case 'events':
    case 'panes':
      return entries.map(plainValue);
    case 'map':
    case 'view':
      return Object.fromEntries(entries.map((entry) => [entry.item, plainValue(entry)]));
    default:
      return undefined;
  }
}

export function describeScope(shelves: Shelves, scope: Scope): ScopeDescription {
  const used = shelves.all.filter((shelf) => scope.count(shelf) > 0);
  const entriesOf = (kind: Shelf['kind']): Entry[] =>
    used
      .filter((shelf) => shelf.kind === kind)
      .flatMap((shelf) => scope.sorted(shelf))
      .sort((one, other) => one.due - other.due);

  const state = used
    .map((shelf) => [shelf.name.replace('$', ''), contents(shelf, scope.sorted(shelf))] as const)
    .filter(([, shown]) => shown !== undefined);
  const timers = entriesOf('timers').map(({ item = '', mark = 'event', due }) => ({
    name: item,
    clock: mark,
    at: formatTime(due),
  }));
  const seeded = entriesOf('seeded').map(({ shelf }) => shelf.name.replace(/^.*\./, ''));
  const waiting = entriesOf('waiting').map(({ value }) =>
    formatTime((value as WaitingRecord).time),
  );
  return {
    ...(state.length > 0 && { state: Object.fromEntries(state) }),
    ...(timers.length > 0 && { timers }),
    ...(seeded.length > 0 && { seeded }),
    ...(waiting.length > 0 && { waiting }),
  };
}
