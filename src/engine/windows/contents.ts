import type { Fold } from '../../model/combiners.js';
import type { PaneStep } from '../../model/steps.js';
import { accumulatorFor, joinerFor } from '../combine/accumulator-for.js';
import { type Element, type Folded, FOLDED } from '../element.js';
import { copyData } from '../plain-data.js';
import type { CellStorage } from '../state/cell-storage.js';
import type { KeyState } from '../state/key-state.js';
import type { KeyStore } from '../state/key-store.js';
import { accumulatorCellOf, fieldsApart } from '../state/layout.js';
import type { Joiner } from './merge.js';

/** What a window keeps of its events, and how that becomes a pane's value. */
export interface Contents {
  /** Where it is kept, and how each is joined when windows merge. */
  readonly storages: ReadonlyMap<CellStorage, Joiner | undefined>;
  add(key: KeyState, scope: number, element: Element): void;
  extract(key: KeyState, scope: number): unknown;
}

export function contentsOf(step: PaneStep, store: KeyStore): Contents {
  if (step.kind !== 'combine') return listed(step.kind, store.storages.named('$events'));
  const fields = fieldsApart(step.combiner);
  if (fields.length === 0) return folded(step.combiner, store);
  const parts = fields.map(([field, fold]) => [field, folded(fold, store, field)] as const);
  return {
    storages: new Map(parts.flatMap(([, part]) => [...part.storages])),
    add(key, scope, element) {
      for (const [, part] of parts) part.add(key, scope, element);
    },
    extract: (key, scope) =>
      Object.fromEntries(parts.map(([field, part]) => [field, part.extract(key, scope)])),
  };
}

/** With `field`, the fold is one of several in the step. */
function folded(fold: Fold, store: KeyStore, field?: string): Contents {
  const storage = store.storages.named(field ? accumulatorCellOf(field) : '$accumulator');
  const accumulator = accumulatorFor(fold, storage, store, 'stream');
  return {
    storages: new Map([[storage, joinerFor(fold)]]),
    add(key, scope, { value, sign, port }) {
      if (port !== FOLDED) return accumulator.add(key, scope, value, sign);
      const whole = (value as Folded).accumulator;
      accumulator.merge(key, scope, field ? (whole as Record<string, unknown>)[field] : whole);
    },
    extract: (key, scope) => accumulator.extract(key, scope),
  };
}

type Kept = readonly [time: number, port: number, event: unknown];

function listed(kind: 'groupByKey' | 'join', storage: CellStorage): Contents {
  return {
    storages: new Map([[storage, undefined]]),
    add(key, scope, { time, port, value }) {
      key.append(storage, scope, storage.codec.copy([time, port, value] satisfies Kept));
    },
    extract(key, scope) {
      const kept = key.sorted(storage, scope).map(({ value }) => value as Kept);
      kept.sort((one, other) => one[0] - other[0]);
      const from = (side: number): unknown[] =>
        kept.filter(([, port]) => port === side).map(([, , event]) => copyData(event));
      return kind === 'join' ? { left: from(0), right: from(1) } : from(0);
    },
  };
}
