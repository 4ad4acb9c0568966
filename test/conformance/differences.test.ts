// One test for each difference from Beam that docs/coming-from-beam.md lists. None needs Beam.
import {
  afterCount,
  afterProcessingTime,
  afterWatermark,
  allOf,
  anyOf,
  count,
  fixed,
  repeatedly,
  sessions,
  type WindowOptions,
  type Windows,
} from 'millrace';
import type { PipelineTest } from 'millrace/testing';
import { describe, expect, it } from 'vitest';
import { byKey, start } from '../engine/support.js';

const counting = (windows: Windows, options?: WindowOptions) =>
  start((events) => void byKey(events).window(windows, options).combine('count', count()));

const send = (run: PipelineTest, ...times: number[]) =>
  run.send('in', ...times.map((time) => ({ time })));

const panes = (run: PipelineTest) =>
  run
    .panes<number>('count')
    .map(({ sign, value, pane }) => `${sign * value} ${pane.timing}${pane.last ? ' last' : ''}`);

const letters = (run: PipelineTest) => run.deadLetters().map(({ kind }) => kind);

describe('where Beam would lose events', () => {
  it('refuses a trigger that could finish', () => {
    expect(() => counting(fixed(10), { trigger: afterCount(2) })).toThrow(/can finish/);
  });

  it('goes on after the on-time pane of an afterWatermark with no late part', () => {
    const trigger = afterWatermark({ early: afterCount(5) });
    const run = counting(fixed(10), { trigger, allowedLateness: 100 });
    send(run, 1).advanceWatermark(10);
    send(run, 2, 3);
    expect(panes(run)).toEqual(['1 onTime', '1 late', '1 late']);
  });

  it('gives a closing pane for the events that no pane has had', () => {
    const run = counting(fixed(10), { trigger: repeatedly(afterCount(2)), allowedLateness: 5 });
    send(run, 1, 2, 3, 11, 12).advanceWatermark(14);
    expect(panes(run)).toEqual(['2 early', '2 early']);
    run.advanceWatermark(25);
    expect(panes(run)).toEqual(['2 early', '2 early', '1 late last']);
  });

  it('keeps an event that is too late as a dead letter', () => {
    const run = send(counting(fixed(10)).advanceWatermark(50), 1).endInput();
    expect([panes(run), letters(run)]).toEqual([[], ['late']]);
  });
});

describe('closing', () => {
  it('takes no event at the instant that the watermark reaches the end plus the lateness', () => {
    const run = counting(fixed(10), { allowedLateness: 5 });
    send(run.advanceWatermark(14), 1);
    send(run.advanceWatermark(15), 2);
    expect([panes(run), letters(run)]).toEqual([['1 late'], ['late']]);
  });

  it('sets aside an event that would overlap a closed session', () => {
    const run = send(counting(sessions(10)), 0).advanceWatermark(12);
    send(run, 9, 10).endInput();
    expect(run.panes('count').map(({ window }) => window)).toEqual([
      { start: 0, end: 10 },
      { start: 10, end: 20 },
    ]);
    expect(letters(run)).toEqual(['late']);
  });

  it('marks a pane as the last when its window closes with it, whatever the trigger', () => {
    expect(panes(send(counting(fixed(10)), 1).advanceWatermark(10))).toEqual(['1 onTime last']);
    const run = send(counting(fixed(10), { allowedLateness: 5 }), 1).advanceWatermark(10);
    expect(panes(run.endInput())).toEqual(['1 onTime']);
  });
});

describe('firing', () => {
  it('looks at the trigger after each event of a batch', () => {
    const run = counting(fixed(10), { trigger: repeatedly(afterCount(2)) });
    expect(panes(send(run, 1, 2, 3, 4, 5))).toEqual(['2 early', '2 early']);
  });

  it('takes a pane back before it replaces it', () => {
    const run = counting(fixed(10), { trigger: repeatedly(afterCount(1)), mode: 'retracting' });
    expect(panes(send(run, 1, 2))).toEqual(['1 early', '-1 early', '2 early']);
  });

  it('fires at the end of a reopened session whose trigger has started afresh', () => {
    const trigger = repeatedly(anyOf(afterWatermark({ late: afterCount(9) }), afterCount(2)));
    const run = send(counting(sessions(10), { trigger, allowedLateness: 100 }), 0);
    send(run.advanceWatermark(10), 5).advanceWatermark(15);
    expect(panes(run)).toEqual(['1 onTime', '1 early', '0 onTime']);
  });

  it('fires once at the end, however many parts wait for it', () => {
    const trigger = anyOf(afterWatermark(), afterWatermark({ late: afterCount(2) }));
    const run = send(counting(fixed(10), { trigger, allowedLateness: 100 }), 1);
    expect(panes(run.advanceWatermark(10))).toEqual(['1 onTime']);
  });
});

describe('the clock', () => {
  it('drops a timer once its pane has been given', () => {
    const trigger = afterWatermark({
      early: afterProcessingTime(5),
      late: afterProcessingTime(50),
    });
    const run = send(counting(fixed(10), { trigger, allowedLateness: 100 }), 1);
    send(run.advanceWatermark(10), 2).advanceClock(49);
    expect(panes(run)).toEqual(['1 onTime']);
    expect(panes(run.advanceClock(1))).toEqual(['1 onTime', '1 late']);
  });

  it('keeps only the earliest timer of sessions that merge', () => {
    const run = counting(sessions(10), { trigger: repeatedly(afterProcessingTime(5)) });
    send(run, 0).advanceClock(2);
    send(run, 15, 8).advanceClock(3);
    expect(panes(run)).toEqual(['3 early']);
    expect(panes(send(run, 1).advanceClock(4))).toEqual(['3 early']);
  });

  it('sets the timer of an anyOf again after it has fired', () => {
    const trigger = repeatedly(anyOf(afterCount(100), afterProcessingTime(5)));
    const run = counting(fixed(10), { trigger });
    send(run, 1).advanceClock(5);
    send(run, 2, 3).advanceClock(5);
    expect(panes(run)).toEqual(['1 early', '2 early']);
  });

  it('remembers in an allOf that the delay has passed', () => {
    const trigger = repeatedly(allOf(afterCount(2), afterProcessingTime(5)));
    const run = send(counting(fixed(10), { trigger }), 1).advanceClock(5);
    expect(panes(run)).toEqual([]);
    expect(panes(send(run, 2))).toEqual(['2 early']);
  });

  it('waits for both delays of an allOf', () => {
    const trigger = repeatedly(allOf(afterProcessingTime(5), afterProcessingTime(8)));
    const run = send(counting(fixed(10), { trigger }), 1);
    expect(panes(run.advanceClock(7))).toEqual([]);
    expect(panes(run.advanceClock(1))).toEqual(['1 early']);
  });
});
