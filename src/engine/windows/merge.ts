import { synchronous } from '../faults.js';
import type { CellStorage, StepStorage } from '../state/cell-storage.js';
import type { Entry } from '../state/entry.js';
import type { KeyState } from '../state/key-state.js';

export type Joiner = (earlier: unknown, later: unknown) => unknown;

/**
 * Gathers the state of windows, given in time order, into one of them, and returns its scope. The
 * fullest stays where it is, so that no entry moves more than a logarithmic number of times.
 */
export function mergeScopes(
  key: KeyState,
  windows: readonly Entry[],
  storages: StepStorage,
  rules: { joinerOf(storage: CellStorage): Joiner | undefined },
): number {
  const scopes = windows.map(({ scope }) => scope);
  const into = scopes.reduce((best, id) => (key.countIn(id) > key.countIn(best) ? id : best));
  const place = scopes.indexOf(into);
  const absorb = (from: number, isEarlier: boolean): void => {
    for (const storage of storages.all) {
      for (const entry of key.sorted(storage, from)) {
        key.remove(entry);
        if (storage.kind !== 'window') move(key, entry, into, isEarlier, rules.joinerOf(storage));
      }
    }
  };
  for (const from of scopes.slice(0, place).reverse()) absorb(from, true);
  for (const from of scopes.slice(place + 1)) absorb(from, false);
  return into;
}

/** Of two entries with one name, the later due time stays: a timer's, or the end of a value's life. */
function move(key: KeyState, entry: Entry, into: number, isEarlier: boolean, join?: Joiner): void {
  const { storage, item } = entry;
  if (storage.numbered)
    return void key.append(storage, into, entry.value, entry.dueKind, entry.due);
  const rival = key.find(storage, into, item);
  const { value, dueKind, due } = rival && rival.due >= entry.due ? rival : entry;
  if (!rival || !join) return key.put(storage, into, item, value, dueKind, due);
  const { copy, clone } = storage.codec;
  const [earlier, later] = isEarlier ? [entry, rival] : [rival, entry];
  const joined = synchronous(join(clone(earlier.value), clone(later.value)));
  key.put(storage, into, item, copy(joined), dueKind, due);
}
