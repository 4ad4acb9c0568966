import fc from 'fast-check';
import { bag, schema, value } from 'millrace';
import { describe, expect, it } from 'vitest';
import { smallValues } from '../../src/engine/inspect.js';
import { manifestFor } from '../../src/engine/manifest.js';
import { copyData, dataFromText, dataToText, estimateSize } from '../../src/engine/plain-data.js';
import { type Changes, DUE_KINDS } from '../../src/engine/protocol.js';
import { createRunner } from '../../src/engine/runner.js';
import { planOf } from '../../src/model/plan.js';
import { at, byKey, pipelineOf, SILENT } from './support.js';

const Text = schema('string');
const collecting = pipelineOf((events) =>
  byKey(events).process('p', {
    state: { all: bag(Text), last: value(Text) },
    onEvent({ text, n }, { state, timers }) {
      state.all.add(text);
      state.last.set(text);
      timers.atEventTime(`t${n}`, n);
    },
    onTimer: ({ name }, { emit }) => emit(name),
  }),
);

function open(pipeline = collecting) {
  const plan = planOf(pipeline);
  const manifest = manifestFor(plan, undefined);
  const runner = createRunner(plan, { manifest, log: SILENT });
  runner.setNow(at('10:00'));
  const read = (event: object) =>
    runner.read('in', {
      id: 'row',
      origin: 'a.jsonl',
      payload: JSON.stringify(event),
      encoding: 'json',
    });
  const run = (timers = 0, bytes = Infinity) => runner.run({ timers, bytes });
  const push = (...events: object[]) => events.forEach((event) => runner.push('in', read(event)));
  const holdKey = (entries: [string, string][] = []) => {
    runner.load('p', 'k', entries);
    for (const dueKind of DUE_KINDS) runner.setUnloadedFrom('p', dueKind, Infinity);
  };
  return { runner, manifest, read, run, push, holdKey };
}

const entriesOf = ({ keys }: Changes) =>
  keys.flatMap(({ entries }) =>
    entries.flatMap(([name, bytes]): [string, string][] => (bytes ? [[name, bytes]] : [])),
  );

describe('a runner', () => {
  it('asks once for all the keys of a batch', () => {
    const { push, run } = open();
    push({ key: 'a' }, { key: 'b' }, { key: 'a' });
    expect(run()).toEqual({ kind: 'keys', step: 'p', keys: ['a', 'b'] });
  });

  it('stores only the entries that changed, each once', () => {
    const { runner, push, run, holdKey } = open();
    holdKey();
    push(...Array.from({ length: 100 }, () => ({ text: 'old' })));
    run();
    expect(runner.evict('p', 'k')).toBe(false);
    expect(entriesOf(runner.takeChanges())).toHaveLength(102);
    expect(runner.pendingBytes).toBe(0);

    push({ text: 'new' });
    run();
    expect(runner.pendingBytes).toBeGreaterThan(0);
    expect(runner.takeChanges().keys).toMatchObject([
      { entries: { length: 3 }, dueTimes: { event: 1 } },
    ]);
    expect(runner.evict('p', 'k')).toBe(true);
  });

  it('forgets what comes and goes between two commits, and names the keys that it leaves empty', () => {
    const { runner, push, run, holdKey } = open(
      pipelineOf((events) =>
        byKey(events).process('p', {
          state: { all: bag(Text) },
          onEvent({ text }, { state }) {
            if (text === 'keep') return state.all.add(text);
            state.all.clear();
            if (text === 'fail') throw new Error('The clearing is undone.');
          },
        }),
      ),
    );
    const many = Array.from({ length: 100 }, () => ({ text: 'keep' }));
    holdKey();
    push(...many, { text: 'clear' });
    run();
    expect(runner.pendingBytes).toBeLessThan(100);
    expect(runner.takeEmptied('p')).toEqual(['k']);
    expect(runner.evict('p', 'k')).toBe(true);

    holdKey();
    push(...many, { text: 'fail' });
    run();
    expect(runner.evict('p', 'k')).toBe(false);
    expect(entriesOf(runner.takeChanges())).toHaveLength(100);

    push({ text: 'keep' }, { text: 'clear' });
    run();
    expect(runner.evict('p', 'k')).toBe(false);
    const removals = runner.takeChanges().keys.flatMap(({ entries }) => entries);
    expect(removals.map(([, bytes]) => bytes)).toEqual(many.map(() => undefined));
  });

  it('keeps to its budget, names the next timer the same after a restart, and can abandon it', () => {
    const first = open();
    first.holdKey();
    first.push({ n: 1 }, { n: 2 }, { n: 3 });
    first.runner.advanceWatermark(10);
    const paused = first.run(1);
    expect(paused).toEqual({ kind: 'settled', nextTimer: expect.stringContaining('t2') });
    expect(first.run(10, 1)).toEqual(paused);

    const { runner, run, holdKey } = open();
    holdKey(entriesOf(first.runner.takeChanges()));
    runner.advanceWatermark(10);
    expect(run(0)).toEqual(paused);
    runner.abandonTimer('It stopped the process three times');
    expect(run(10)).toEqual({ kind: 'settled' });
    expect(runner.takeChanges()).toMatchObject({
      deadLetters: [{ step: 'p', key: 'k', reason: 'It stopped the process three times' }],
      rows: [{ ends: { length: 1 } }],
    });
    expect(runner.nextWake()).toBe(Infinity);
  });

  it('passes on the results of calls in the order of their events, whichever ends first', async () => {
    const seen: unknown[] = [];
    const { push, run, runner } = open(
      pipelineOf((events) => events.mapAsync('ask', async () => 0).map((n) => seen.push(n))),
    );
    push({}, {}, {});
    for (const kind of DUE_KINDS) runner.setUnloadedFrom('ask', kind, Infinity);
    let need = run();
    for (; need.kind === 'keys'; need = run())
      for (const key of need.keys) runner.load('ask', key, []);
    expect(need).toMatchObject({ kind: 'calls', step: 'ask' });
    const calls = [0, 1, 2].map(() => runner.calls.queues[0]?.takeCall());
    for (const at of [2, 0, 1]) {
      await calls[at]?.make({ run: async () => [at], reasonFor: String, pause: async () => {} });
    }

    expect(run()).toEqual({ kind: 'settled' });
    expect(seen).toEqual([0, 1, 2]);
  });

  it("judges a file's times by the clock (case 7)", () => {
    const { read } = open();
    expect(read({ time: Date.parse('1997-01-01') }).problem).toBeUndefined();
    expect(read({ time: Date.parse('2026-12-01') }).problem).toBeUndefined();
    expect(read({ time: Date.parse('2062-01-15') }).problem).toContain('in the future');
    expect(read({ time: 1768471200 }).problem).toContain('looks like seconds');
    expect(read({ time: 1768471200000000 }).problem).toContain('looks like microseconds');
  });

  it('shows only small values to people, and refuses an entry of a later format', () => {
    const { runner, manifest, push, run, holdKey } = open();
    holdKey();
    const entriesAfter = (text: string) => (push({ text }), run(), entriesOf(runner.takeChanges()));

    expect(smallValues(manifest, 'p', entriesAfter('small'))).toEqual({ last: 'small' });
    expect(smallValues(manifest, 'p', entriesAfter('x'.repeat(5000)))).toEqual({});
    expect(() => runner.load('p', 'other', [['1', '\x08\x00']])).toThrow(/Upgrade/);
  });
});

describe('values with no schema', () => {
  const anything = fc.anything({
    key: fc.oneof(fc.string(), fc.constantFrom('__proto__', 'toJSON', '$bigint', '$object', '0')),
    values: [
      fc.double(),
      fc.boolean(),
      fc.constantFrom(null, undefined, '\ud800'),
      fc.string({ unit: 'binary' }),
      fc.uint8Array(),
    ],
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withNullPrototype: true,
  });

  it('come back as they were, from a copy and from storage, and are never much larger than guessed', () => {
    fc.assert(
      fc.property(anything, (data) => {
        const text = dataToText(data);
        expect(dataFromText(text)).toStrictEqual(data);
        expect(copyData(data)).toStrictEqual(data);
        expect(Buffer.byteLength(text)).toBeLessThanOrEqual(estimateSize(data) * 8);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  it('may not hold themselves, or code', () => {
    const loop: unknown[] = [];
    loop.push(loop);
    expect(() => dataToText(loop)).toThrow(/holds itself/);
    expect(() => dataToText({ run() {} })).toThrow(/a function/);
  });
});
