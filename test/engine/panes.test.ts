import {
  afterCount,
  afterProcessingTime,
  afterWatermark,
  allOf,
  anyOf,
  count,
  customWindows,
  fixed,
  globalWindow,
  repeatedly,
  schema,
  sessions,
  sliding,
  sum,
  table,
  type WindowOptions,
  type Windows,
} from 'millrace';
import type { PipelineTest } from 'millrace/testing';
import { describe, expect, it } from 'vitest';
import { at, byKey, type Event, notes, reasons, start } from './support.js';

const total = () => sum((event: { n: number }) => event.n);
const summing = (windows: Windows<Event>, options?: WindowOptions) =>
  start((events) => void byKey(events).window(windows, options).combine('sum', total()));
const times = (...all: number[]) => all.map((time) => ({ time }));
const brief = (run: PipelineTest, step = 'sum') =>
  run.panes(step).map(({ value, pane }) => [value, pane.timing, pane.index]);
const spans = (run: PipelineTest) =>
  run
    .panes<number>('sum')
    .map(({ window, value, sign }) => [window.start, window.end, sign * value]);

describe('windows', () => {
  it('puts times before 1970 and on an edge in the right fixed window', () => {
    const run = summing(fixed(10, { offset: 3 }))
      .send('in', ...times(-8, -7, 2, 3))
      .endInput();
    expect(spans(run)).toEqual([
      [-17, -7, 1],
      [-7, 3, 2],
      [3, 13, 1],
    ]);
  });

  it('counts an event in each sliding window that is still open', () => {
    const run = summing(sliding(10, { every: 5 }))
      .send('in', { time: 7 })
      .advanceWatermark(10);
    run.send('in', ...times(8, 2)).endInput();

    expect(spans(run)).toEqual([
      [0, 10, 1],
      [5, 15, 2],
    ]);
    expect(run.deadLetters()).toMatchObject([{ kind: 'late', step: 'sum', eventTime: 2 }]);
  });

  it('closes a window, and frees its state, when the watermark reaches its end plus the lateness', () => {
    const run = summing(fixed(10), { allowedLateness: 5 }).send('in', { time: 1 });
    run.advanceWatermark(14).send('in', { time: 2, n: 2 }).advanceWatermark(15);
    expect(run.keys('sum')).toEqual([]);

    run.send('in', { time: 3 });
    expect(brief(run)).toEqual([
      [1, 'onTime', 0],
      [2, 'late', 1],
    ]);
    expect(run.deadLetters()).toMatchObject([{ kind: 'late' }]);
  });

  it('merges three windows of a function of your own', () => {
    const lasting = customWindows<Event>(
      'lasting',
      (time, { n }) => [{ start: time, end: time + n }],
      { merging: true },
    );
    const run = summing(lasting).send(
      'in',
      { time: 0, n: 2 },
      { time: 4, n: 2 },
      { time: 8, n: 2 },
      { time: 10, n: 1 },
    );
    expect(spans(run.send('in', { time: 1, n: 8 }).endInput())).toEqual([
      [0, 10, 14],
      [10, 11, 1],
    ]);
  });

  it('sets aside an event that a window function gives a bad window', () => {
    const run = summing(customWindows('bad', (time) => [{ start: 0, end: time }])).send('in', {
      time: 5,
    });
    expect(reasons(run)).toEqual([expect.stringContaining('must end after its event')]);
  });

  it('closes the global window only at the end of input, and then starts again', () => {
    const run = summing(globalWindow())
      .send('in', ...times(1, 2))
      .advanceWatermark(9e15);
    expect(brief(run)).toEqual([]);
    run.endInput().send('in', { time: 1 }).endInput();
    expect(brief(run)).toEqual([
      [2, 'onTime', 0],
      [1, 'onTime', 0],
    ]);
  });

  it.each([
    ['end', 9],
    ['earliest', 6],
    ['latest', 8],
  ] as const)('gives a pane the time of its %s', (paneTime, time) => {
    const run = summing(fixed(10), { paneTime })
      .advanceWatermark(5)
      .send('in', ...times(2, 8, 6));
    expect(run.advanceWatermark(10).panes('sum')).toMatchObject([{ value: 3, time }]);
  });

  it('holds later steps back for a pane with an early time, also across a restart', () => {
    const run = start((events) =>
      byKey(events)
        .window(fixed(100), { paneTime: 'earliest' })
        .combine('first', count())
        .keyBy(() => 'all')
        .window(fixed(10))
        .combine(
          'sum',
          sum(({ value }) => value),
        ),
    );
    run
      .send('in', ...times(3, 50))
      .restart()
      .advanceWatermark(99)
      .advanceWatermark(100);

    expect(spans(run)).toEqual([[0, 10, 2]]);
    expect(run.deadLetters()).toEqual([]);
  });
});

describe('triggers', () => {
  it.each([afterCount(2), afterProcessingTime('1s'), anyOf(afterCount(2), afterWatermark())])(
    'refuses one that could finish (case 9, %#)',
    (trigger) => expect(() => summing(fixed('10m'), { trigger })).toThrow(/can finish.*repeatedly/),
  );

  it('gives what is left when the window closes (case 9)', () => {
    const run = summing(fixed('10m'), { trigger: repeatedly(afterCount(2)) });
    for (const time of [1, 2, 3, 4, 5]) run.send('in', { time });
    expect(brief(run.advanceWatermark(600_000))).toEqual([
      [2, 'early', 0],
      [2, 'early', 1],
      [1, 'onTime', 2],
    ]);
    expect(run.panes('sum').map(({ pane }) => pane.last)).toEqual([false, false, true]);
  });

  it.each([false, true])(
    'numbers early, on-time and late panes (case 10, restarts: %s)',
    (restarts) => {
      const trigger = afterWatermark({ early: afterCount(2), late: afterCount(1) });
      const run = summing(fixed('10m'), { trigger, allowedLateness: '5m', mode: 'accumulating' });
      const next = () => (restarts ? run.restart() : run);
      for (const clock of ['10:01', '10:02', '10:03']) next().send('in', { time: at(clock) });
      next().advanceWatermark(at('10:11'));
      next().send('in', { time: at('10:04') });

      expect(brief(run)).toEqual([
        [2, 'early', 0],
        [3, 'onTime', 1],
        [4, 'late', 2],
      ]);
    },
  );

  it('fires by the clock from the first event of each pane, and on time even with nothing new', () => {
    const run = summing(fixed(10), {
      trigger: afterWatermark({ early: afterProcessingTime('10s') }),
    });
    run.send('in', {}).advanceClock('9s').send('in', {}).restart().advanceClock('1s');
    run
      .advanceClock('1m')
      .send('in', {})
      .advanceClock('10s')
      .advanceWatermark(10)
      .advanceClock('1m');

    expect(brief(run)).toEqual([
      [2, 'early', 0],
      [1, 'early', 1],
      [0, 'onTime', 2],
    ]);
  });

  it('fires on any of several, and starts them all again', () => {
    const run = summing(globalWindow(), {
      trigger: repeatedly(anyOf(afterCount(3), afterProcessingTime('10s'))),
    });
    run.send('in', {}, {}, {}).advanceClock('5s').send('in', {}).advanceClock('9s').send('in', {});
    expect(brief(run.advanceClock('1s'))).toEqual([
      [3, 'early', 0],
      [2, 'early', 1],
    ]);
  });

  it('waits for all of several', () => {
    const run = summing(globalWindow(), {
      trigger: repeatedly(allOf(afterCount(2), afterProcessingTime('10s'))),
    });
    run.send('in', {}).advanceClock('1m').send('in', {}).send('in', {}, {}, {});
    expect(brief(run)).toEqual([[2, 'early', 0]]);
    expect(brief(run.advanceClock('10s')).at(-1)).toEqual([3, 'early', 1]);
  });

  it('adds up the counts of sessions that merge, and numbers the new window from 0', () => {
    const run = summing(sessions(10), {
      trigger: afterWatermark({ early: afterCount(3) }),
      mode: 'accumulating',
    });
    run.send('in', ...times(0, 15, 8, 20)).advanceWatermark(30);
    expect(brief(run)).toEqual([
      [3, 'early', 0],
      [4, 'onTime', 0],
    ]);
  });
});

describe('modes', () => {
  const trigger = repeatedly(afterCount(1));
  const amounts = [30, 50, 40, 15].map((n) => ({ n }));

  it.each([
    ['discarding', [30, 50, 40, 15]],
    ['accumulating', [30, 80, 120, 135]],
    ['retracting', [30, -30, 80, -80, 120, -120, 135]],
  ] as const)('%s gives %j', (mode, expected) => {
    const run = summing(fixed(10), { trigger, mode })
      .send('in', ...amounts)
      .endInput();
    expect(spans(run).map(([, , value]) => value)).toEqual(expected);
  });

  it('lets a later sum subtract, and shows it no half-made change', () => {
    const run = start((events) =>
      byKey(events)
        .window(fixed(10), { trigger, mode: 'retracting' })
        .combine('first', total())
        .keyBy(() => 'all')
        .window(globalWindow(), { trigger, mode: 'accumulating' })
        .combine(
          'sum',
          sum(({ value }) => value),
        ),
    );
    expect(brief(run.send('in', ...amounts)).map(([value]) => value)).toEqual([30, 80, 120, 135]);
  });

  it('updates both groups when a result moves from one to another', () => {
    const run = start((events) =>
      byKey(events)
        .window(globalWindow(), { trigger, mode: 'retracting' })
        .combine('first', count())
        .keyBy(({ value }) => `seen ${value}`)
        .window(globalWindow(), { trigger, mode: 'accumulating' })
        .combine('sum', count()),
    );
    const results = run
      .send('in', {}, {})
      .panes<number>('sum')
      .map(({ key, value }) => `${key}: ${value}`);
    expect(results).toEqual(['seen 1: 1', 'seen 2: 1', 'seen 1: 0']);
  });

  it('retracts both halves when sessions merge', () => {
    const run = summing(sessions(10), { trigger, mode: 'retracting' });
    run.send('in', { time: 15, n: 2 }, { time: 0, n: 1 }).restart().send('in', { time: 8, n: 4 });
    expect(spans(run)).toEqual([
      [15, 25, 2],
      [0, 10, 1],
      [0, 10, -1],
      [15, 25, -2],
      [0, 25, 7],
    ]);
  });

  it('keeps a later window open for a retraction that is still to come', () => {
    const run = start((events) =>
      byKey(events)
        .window(sessions(10), {
          trigger: afterWatermark({ early: afterCount(2) }),
          mode: 'retracting',
        })
        .combine('first', count())
        .keyBy(() => 'all')
        .window(fixed(12))
        .combine(
          'sum',
          sum(({ value }) => value),
        ),
    );
    run
      .send('in', ...times(0, 1, 9))
      .advanceWatermark(15)
      .advanceWatermark(30);

    expect(spans(run)).toEqual([
      [0, 12, 0],
      [12, 24, 3],
    ]);
    expect(run.deadLetters()).toEqual([]);
  });

  it('gives a table a row with a sign, and a process step its own handler', () => {
    const fields = [
      { name: 'value', type: 'double' },
      { name: 'sign', type: 'int', default: 1 },
    ] as const;
    const run = start((events) => {
      const sums = byKey(events)
        .window(fixed(10), { trigger, mode: 'retracting' })
        .combine('sum', total());
      sums
        .map(({ value }) => ({ value }))
        .write('rows', table('a.b', schema({ type: 'record', name: 'R', fields })));
      return sums
        .keyBy(({ key }) => key)
        .process('watch', {
          onEvent: ({ value }, { emit }) => emit(`in ${value}`),
          onRetract: ({ value }, { emit }) => emit(`out ${value}`),
        });
    }).send('in', { n: 1 }, { n: 2 });

    expect(run.rows('rows')).toEqual([
      { value: 1, sign: 1 },
      { value: 1, sign: -1 },
      { value: 3, sign: 1 },
    ]);
    expect(notes(run)).toEqual(['in 1', 'out 1', 'in 3']);
  });
});
