import { fixed } from 'millrace';
import { describe, expect, it } from 'vitest';
import { at, byKey, MINUTE, notes, reasons, start } from './support.js';

describe('timers', () => {
  it('fires each once and in time order, also those set by a timer (case 8)', () => {
    const run = start((events) =>
      byKey(events).process('p', {
        onEvent(_, { timers }) {
          timers.atEventTime('A', at('10:10'));
          timers.atEventTime('A', at('10:20'));
          timers.atEventTime('B', at('10:30'));
          timers.atEventTime('D', at('10:15'));
          timers.clear('D');
        },
        onTimer({ name }, { timers, time, watermark, emit }) {
          if (name === 'A') timers.atEventTime('C', at('10:25'));
          emit([name, time, watermark]);
        },
      }),
    );
    run
      .advanceWatermark(at('10:00'))
      .send('in', { time: at('10:00') })
      .restart()
      .advanceWatermark(at('11:00'));

    expect(notes(run)).toEqual([
      ['A', at('10:20'), at('10:20')],
      ['C', at('10:25'), at('10:25')],
      ['B', at('10:30'), at('10:30')],
    ]);
    expect(run.keys('p')).toEqual([]);
  });

  it('fires in time order across keys that are not in memory', () => {
    const run = start((events) =>
      byKey(events).process('p', {
        onEvent: ({ n }, { timers }) => timers.atEventTime('t', n),
        onTimer: (_, { key, emit }) => emit(key),
      }),
    );
    run
      .send('in', { key: 'c', n: 30 }, { key: 'a', n: 10 })
      .restart()
      .send('in', { key: 'b', n: 20 });
    expect(notes(run.advanceWatermark(30))).toEqual(['a', 'b', 'c']);
  });

  const silence = () =>
    start(
      (events) =>
        byKey(events).process('p', {
          onEvent: (_, { timers, now }) => timers.atProcessingTime('silence', now + MINUTE),
          onTimer: (timer, { emit }) => emit(timer),
        }),
      { now: 0 },
    );

  it('fires by the clock, and not by the watermark', () => {
    const run = silence().send('in', {}).advanceClock('59s').send('in', {}).restart();
    expect(notes(run.advanceClock('59s').advanceWatermark(at('10:00')))).toEqual([]);
    expect(notes(run.advanceClock('1s'))).toEqual([
      { name: 'silence', at: 119_000, clock: 'processing' },
    ]);
  });

  it('fires those of the clock too at the end of input, before their window closes', () => {
    expect(notes(silence().send('in', {}).endInput())).toHaveLength(1);
    const run = start((events) =>
      byKey(events)
        .window(fixed(10))
        .process('p', {
          onEvent: (_, { timers, now }) => timers.atProcessingTime('flush', now + MINUTE),
          onTimer: ({ name }, { emit }) => emit(name),
          onWindowClose: ({ emit }) => emit('close'),
        }),
    );
    expect(notes(run.send('in', {}).endInput())).toEqual(['flush', 'close']);
  });

  it('fires one that is set in the past before the next event of the batch', () => {
    const run = start((events) =>
      byKey(events).process('p', {
        onEvent({ text }, { timers, emit }) {
          emit(text);
          timers.atEventTime(`after ${text}`, 0);
        },
        onTimer: ({ name }, { emit }) => emit(name),
      }),
    );
    run.advanceWatermark(5).send('in', { text: 'a' }, { text: 'b' });
    expect(notes(run)).toEqual(['a', 'after a', 'b', 'after b']);
  });

  const renewing = (next: (at: number, name: string) => [string, number][]) =>
    start((events) =>
      byKey(events).process('p', {
        onEvent: (_, { timers }) => timers.atEventTime('t', 0),
        onTimer(timer, { timers, emit }) {
          emit(timer.at);
          for (const [name, time] of next(timer.at, timer.name)) timers.atEventTime(name, time);
        },
      }),
    );

  it('lets a timer renew itself up to the last event, and only so often after it', () => {
    const run = renewing((time) => [['t', time + 1]])
      .send('in', { time: 1500 })
      .restart()
      .endInput();

    expect(notes(run).at(-1)).toBe(2499);
    expect(reasons(run)).toEqual([expect.stringContaining('after the input had ended')]);
    expect(run.keys('p')).toEqual([]);
  });

  it.each([
    ['one', ['']],
    ['two', ['a', 'b']],
  ])('ends a loop in which each timer sets %s for the same instant', (_, suffixes) => {
    const run = renewing((time, name) => suffixes.map((suffix) => [name + suffix, time]));
    run.send('in', {}).advanceWatermark(0);

    expect(notes(run).length).toBeLessThanOrEqual(1000);
    expect(reasons(run)[0]).toContain('while time stood still');
    expect(run.keys('p')).toEqual([]);
  });
});

describe('time order', () => {
  it('gives events by time, ties by arrival, with timers between them', () => {
    const run = start((events) =>
      byKey(events).process('p', {
        order: 'eventTime',
        onEvent({ text }, { timers, emit }) {
          emit(text);
          if (text === 'a') timers.atEventTime('timer', 5);
        },
        onTimer: ({ name }, { emit }) => emit(name),
      }),
    );
    const tied = Array.from({ length: 11 }, (_, i) => ({ time: 5, text: `b${i}` }));
    run
      .send('in', { time: 9, text: 'c' }, ...tied)
      .restart()
      .send('in', { time: 1, text: 'a' });

    expect(notes(run.advanceWatermark(8))).toEqual(['a', 'timer', ...tied.map(({ text }) => text)]);
    expect(run.state('p', 'k')).toEqual({ waiting: ['1970-01-01T00:00:00.009Z'] });
  });

  it('keeps the payload of an event that fails after its wait', () => {
    const run = start((events) =>
      byKey(events).process('p', { order: 'eventTime', onEvent: () => void BigInt(0.5) }),
    );
    run.sendMessage('in', { data: '{ "time": 3 }', id: 'm1' }).restart().endInput();

    expect(run.deadLetters()).toMatchObject([
      { payload: '{ "time": 3 }', from: { id: 'm1' }, key: 'k', eventTime: 3 },
    ]);
    expect(run.keys('p')).toEqual([]);
  });
});
