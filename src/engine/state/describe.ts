import { formatTime } from '../faults.js';
import type { CellStorage, StepStorage } from './cell-storage.js';
import type { Entry } from './entry.js';
import type { WaitingRecord } from './formats.js';
import type { KeyEntries } from './key-entries.js';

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

export const plainValue = ({ storage, value }: Entry): unknown => storage.codec.toPlain(value);

/** How a cell storage shows under `state`; undefined for the engine's bookkeeping. */
function contents(storage: CellStorage, entries: readonly Entry[]): unknown {
  switch (storage.kind) {
    case 'value':
    case 'combining':
      // A sketch's pieces would mean nothing to a reader.
      return entries[0]?.item === undefined
        ? entries.map(plainValue)[0]
        : { pieces: entries.length };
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

export function describeScope(
  storages: StepStorage,
  key: KeyEntries,
  scope: number,
): ScopeDescription {
  const used = storages.all.filter((storage) => key.count(storage, scope) > 0);
  const entriesOf = (kind: CellStorage['kind']): Entry[] =>
    used
      .filter((storage) => storage.kind === kind)
      .flatMap((storage) => key.sorted(storage, scope))
      .sort((one, other) => one.due - other.due);

  const state = used
    .map(
      (storage) =>
        [storage.name.replace('$', ''), contents(storage, key.sorted(storage, scope))] as const,
    )
    .filter(([, shown]) => shown !== undefined);
  const timers = entriesOf('timers').map(({ item = '', dueKind = 'event', due }) => ({
    name: item,
    clock: dueKind,
    at: formatTime(due),
  }));
  const seeded = entriesOf('seeded').map(({ storage }) => storage.name.replace(/^.*\./, ''));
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
