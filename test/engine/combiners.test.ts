import {
  afterCount,
  combiner,
  count,
  fixed,
  max,
  mean,
  min,
  repeatedly,
  sessions,
  sum,
  top,
} from 'millrace';
import { describe, expect, it } from 'vitest';
import { byKey, type Event, eventsOf, notes, reasons, start } from './support.js';

const times = (...all: number[]) => all.map((time) => ({ time }));

describe('combiners', () => {
  const n = (event: Event) => event.n;

  it('runs several in one step, through a merge and a restart', () => {
    const run = start((events) =>
      byKey(events)
        .window(sessions(10))
        .combine('all', {
          count: count(),
          sum: sum(n),
          min: min(n),
          max: max(n),
          mean: mean(n),
          top: top(2, n),
        }),
    );
    run.send('in', { time: 0, n: 4 }, { time: 15, n: -1 }).restart().send('in', { time: 8, n: 6 });

    expect(run.endInput().panes('all')).toMatchObject([
      { value: { count: 3, sum: 9, min: -1, max: 6, mean: 3, top: [{ n: 6 }, { n: 4 }] } },
    ]);
  });

  it('leaves no trace of an event on which a combiner fails half way', () => {
    const texts = combiner({
      create: () => new Set<string>(),
      add(seen, { text }: Event) {
        seen.add(text);
        if (text === 'bad') throw new Error('No.');
        return seen;
      },
      merge: (one, other) => new Set([...one, ...other]),
      extract: (seen) => [...seen],
    });
    const run = start((events) => byKey(events).window(fixed(10)).combine('texts', texts));
    run.send('in', { text: 'a' }, { text: 'bad' }, { text: 'b' }).restart().endInput();

    expect(run.panes('texts')).toMatchObject([{ value: ['a', 'b'] }]);
    expect(run.deadLetters()).toMatchObject([{ kind: 'error', payload: '{"text":"bad"}' }]);
  });

  it('keeps the window in the dead letter when its result cannot be made', () => {
    const broken = combiner({
      create: () => 0,
      add: (events: number) => events + 1,
      merge: (one, other) => one + other,
      extract: (events) => JSON.parse(`{${events}`),
    });
    const run = start((events) => byKey(events).window(fixed(10)).combine('c', broken))
      .send('in', {}, {})
      .endInput();

    expect(JSON.parse(String(run.deadLetters()[0]?.payload))).toMatchObject({
      state: { accumulator: 2 },
    });
    expect(run.keys('c')).toEqual([]);
  });

  it('loses one pane, and nothing of the window, when a later step fails on it', () => {
    const run = start((events) =>
      byKey(events)
        .window(fixed(10), { trigger: repeatedly(afterCount(1)), mode: 'accumulating' })
        .combine('c', count())
        .map(({ value }) => (value === 2 ? BigInt(0.5) : value)),
    ).send('in', {}, {}, {});

    expect(notes(run)).toEqual([1, 3]);
    expect(run.deadLetters()).toMatchObject([
      { entry: 'c', step: 'map#1', payload: expect.stringContaining('"value":2') },
    ]);
  });
});

describe('steps that keep events', () => {
  it('groups them in time order', () => {
    const run = start((events) =>
      events
        .map(({ time }) => time)
        .keyBy(() => '')
        .window(sessions(10))
        .groupByKey('all'),
    );
    run
      .send('in', ...times(15, 16, 0))
      .restart()
      .send('in', { time: 8 })
      .endInput();
    expect(run.panes('all')).toMatchObject([{ value: [0, 8, 15, 16] }]);
  });

  it('joins two streams by key and window', () => {
    const run = start((events, p) =>
      byKey(events)
        .window(fixed(10))
        .join('both', byKey(eventsOf(p, 'other')))
        .map(({ key, value }) => [
          key,
          value.left.map(({ n }) => n),
          value.right.map(({ n }) => n),
        ]),
    );
    run.send('in', { key: 'a', n: 1 }, { key: 'b', n: 2 }).restart();
    run.send('other', { key: 'a', n: 3 }, { key: 'a', n: 4, time: 10 }).endInput();

    expect(notes(run)).toEqual([
      ['a', [1], [3]],
      ['b', [2], []],
      ['a', [], [4]],
    ]);
  });

  it('refuses an event that it could not store faithfully', () => {
    const run = start((events) =>
      events
        .map(() => new URL('a:b'))
        .keyBy(() => '')
        .window(fixed(10))
        .groupByKey('all'),
    );
    expect(reasons(run.send('in', {}))).toEqual([expect.stringContaining('an instance of URL')]);
  });
});
