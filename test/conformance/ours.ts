import {
  combiner,
  fixed,
  globalWindow,
  pipeline,
  schema,
  sessions,
  sliding,
  topic,
} from 'millrace';
import { testPipeline, type TestPane } from 'millrace/testing';
import type { Outcome, PaneReport, Setup, Step, WindowSpec } from './case.js';

const Event = schema({
  type: 'record',
  name: 'Event',
  fields: [
    { name: 'key', type: 'string' },
    { name: 'time', type: 'long' },
    { name: 'value', type: 'long' },
  ],
});

type Valued = { value: number };

const collect = combiner<Valued, Valued[], Valued[]>({
  create: () => [],
  add: (kept, { value }) => [...kept, { value }],
  merge: (earlier, later) => [...earlier, ...later],
  extract: (kept) => kept,
});

function windowsOf(spec: WindowSpec) {
  if (spec.kind === 'fixed') return fixed(spec.size, { offset: spec.offset });
  if (spec.kind === 'sliding') {
    return sliding(spec.size, { every: spec.every, offset: spec.offset });
  }
  return spec.kind === 'sessions' ? sessions(spec.gap) : globalWindow();
}

function reportOf({ key, window, value, pane, time, sign }: TestPane<Valued[]>): PaneReport {
  const values = value.map((event) => event.value).sort((one, other) => one - other);
  return { key, window, values, index: pane.index, timing: pane.timing, time, sign };
}

/** One window step on the real engine. Throws if the engine refuses the setup. */
export function startOurs({ windows, trigger, mode, paneTime, lateness, gather }: Setup) {
  const run = testPipeline(
    pipeline('conformance', (p) => {
      const windowed = p
        .read('events', topic('events', Event, { time: (event) => event.time }))
        .keyBy((event) => event.key)
        .window(windowsOf(windows), { trigger, mode, paneTime, allowedLateness: lateness });
      if (gather === 'combine') windowed.combine('panes', collect);
      else windowed.groupByKey('panes');
    }),
  );
  let panesSeen = 0;
  let lettersSeen = 0;

  function move(step: Step) {
    switch (step.kind) {
      case 'event':
        return run.send('events', { key: step.key, time: step.time, value: step.value });
      case 'watermark':
        return run.advanceWatermark(step.to);
      case 'clock':
        return run.advanceClock(step.by);
      case 'restart':
        return run.restart();
      case 'end':
        return run.endInput();
    }
  }

  /** Plays a step. `closing` are the panes with which their windows closed. */
  return (step: Step): Outcome & { closing: PaneReport[] } => {
    move(step);
    const given = run.panes<Valued[]>('panes').slice(panesSeen);
    const letters = run.deadLetters().slice(lettersSeen);
    panesSeen += given.length;
    lettersSeen += letters.length;
    const fault = letters.find(({ kind }) => kind !== 'late');
    if (fault) throw new Error(`The engine failed on a step: ${fault.reason}`);
    const panes = given.map(reportOf);
    const closing = panes.filter((_, at) => given[at].pane.last);
    return { panes, tooLate: letters.length > 0, closing };
  };
}
