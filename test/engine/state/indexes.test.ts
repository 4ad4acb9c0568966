import fc from 'fast-check';
import { expect, it } from 'vitest';
import { CellStorage } from '../../../src/engine/state/cell-storage.js';
import { compareItems, dueBefore, Entry, ROOT } from '../../../src/engine/state/entry.js';
import { KeyEntries } from '../../../src/engine/state/key-entries.js';
import { KeyTable } from '../../../src/engine/state/key-table.js';
import { windowOf } from '../../../src/engine/state/window-index.js';

const bag = new CellStorage('all', 0, { id: 1, kind: 'bag', writers: [] });
const windows = new CellStorage('$window', 1, { id: 2, kind: 'window', writers: [] });
const stepsOf = <T>(step: fc.Arbitrary<T>) => fc.array(step, { maxLength: 150, size: 'max' });

it('finds items and due times as a plain map does, as a key outgrows its list and shrinks', () => {
  const step = fc.tuple(fc.nat(1), fc.nat(11), fc.option(fc.nat(9), { freq: 2 }));
  const property = fc.property(stepsOf(step), (steps) => {
    const key = new KeyEntries();
    const model = new Map<string, Entry>();
    for (const [scope, number, due] of steps) {
      const [item, name] = [String(number), `${scope}:${number}`];
      const known = model.get(name);
      expect(key.find(bag, scope, item)).toBe(known);
      if (known && due === null) {
        model.delete(name);
        key.delete(known);
      } else if (known && due !== null) {
        const before = known.due;
        known.due = due;
        key.moved(known, before);
      } else if (due !== null) {
        const entry = new Entry(bag, scope, item, null, 'event', due);
        model.set(name, entry);
        key.add(entry);
      }
      const all = [...model.values()];
      const own = all.filter((one) => one.scope === scope).sort(compareItems);
      expect([...key.inOrder(bag, scope)].map((one) => one.item)).toEqual(
        own.map((one) => one.item),
      );
      expect([key.count(bag, scope), key.countIn(scope)]).toEqual([own.length, own.length]);
      expect(key.countDueBy(bag, scope, 4)).toBe(own.filter((one) => one.due <= 4).length);
      expect(Number(key.nextItem(bag, scope))).toBeGreaterThan(Number(own.at(-1)?.item ?? -1));
      expect(key.firstDue('event')).toBe(all.sort((a, b) => (dueBefore(a, b) ? -1 : 1))[0]);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

it('finds the same windows among a few as among many', () => {
  const property = fc.property(stepsOf(fc.tuple(fc.nat(19), fc.nat(200), fc.nat(40))), (steps) => {
    const key = new KeyEntries();
    const model: (Entry | undefined)[] = [];
    for (const [number, start, length] of steps) {
      const window = { start: 10 * number, end: 10 * number + 5 };
      expect(key.findWindow(window)).toBe(model[number]);
      if (model[number]) key.delete(model[number]);
      model[number] = model[number]
        ? undefined
        : new Entry(windows, ROOT + 1 + number, undefined, window, 'event', window.end);
      if (model[number]) key.add(model[number]);

      const end = start + length + 1;
      const overlapping = model
        .filter((one) => one !== undefined)
        .filter((one) => windowOf(one).start < end && windowOf(one).end > start);
      expect(key.overlapping({ start, end }).map(({ scope }) => scope)).toEqual(
        overlapping.map(({ scope }) => scope),
      );
    }
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

it('finds keys as a plain map does, as its table grows and shrinks', () => {
  // These two have one hash.
  const names = ['costarring', 'liquid', '', ...Array.from({ length: 400 }, (_, n) => `user-${n}`)];
  const some = fc.tuple(fc.boolean(), fc.shuffledSubarray(names));
  const property = fc.property(fc.array(some), (steps) => {
    const [table, model] = [new KeyTable(), new Map()];
    for (const [isAdding, chosen] of steps) {
      for (const name of chosen) {
        if (isAdding) expect(table.add({ name })).toBe(!model.has(name));
        else if (model.has(name)) table.delete(model.get(name));
        if (isAdding) model.set(name, table.get(name));
        else model.delete(name);
      }
      expect(table.getAll(names).map((key) => key?.name)).toEqual(
        names.map((name) => (model.has(name) ? name : undefined)),
      );
    }
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});
