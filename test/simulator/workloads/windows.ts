import assert from 'node:assert/strict';
import * as m from '../../../src/index.js';
import { planOf } from '../../../src/model/plan.js';
import { assertOnce, groupBy, type Setting, sumOf, USERS, type Workload } from './workload.js';

const SIZE_MS = 3000;
export const record = (name, fields) =>
  m.schema<any>({
    type: 'record',
    name,
    fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
  });
export const Reading = record('Reading', {
  id: 'string',
  uid: 'string',
  amount: 'long',
  event_ts: 'long',
});
const PaneRow = record('PaneRow', {
  uid: 'string',
  start: 'long',
  index: 'int',
  value: 'long',
  sign: 'int',
});
const TRIGGERS = [
  m.afterWatermark(),
  m.afterWatermark({ early: m.afterCount(2), late: m.afterCount(1) }),
  m.afterWatermark({ early: m.afterProcessingTime('700ms'), late: m.afterProcessingTime('300ms') }),
  m.repeatedly(m.anyOf(m.afterCount(3), m.afterProcessingTime('1s'))),
];
const MODES = ['discarding', 'accumulating', 'retracting'] as const;

const toRow = ({ key, window, pane, value, sign }) => ({
  uid: key,
  start: window.start,
  index: pane.index,
  value,
  sign,
});

/** A sum by user in fixed windows, and where panes can be added up, a second step that sums all users. */
function planWith(trigger: m.Trigger, mode: (typeof MODES)[number]) {
  const windowed = m.pipeline('windows', (p) => {
    const options = { id: (event) => event.id, time: (event) => event.event_ts };
    const sums = p
      .read('readings', m.topic('readings', Reading, options))
      .keyBy((event) => event.uid)
      .window(m.fixed(SIZE_MS), { trigger, mode, allowedLateness: '2s' })
      .combine(
        'sums',
        m.sum((event) => event.amount),
      );
    sums.map(toRow).write('panes', m.table('sim.panes', PaneRow));
    if (mode === 'accumulating') return;
    sums
      .keyBy(() => 'all')
      .window(m.fixed(SIZE_MS), { allowedLateness: '2s' })
      .combine(
        'overall',
        m.sum((result) => result.value),
      )
      .map(toRow)
      .write('overall-panes', m.table('sim.overall', PaneRow));
  });
  return planOf(windowed);
}

const PLANS = TRIGGERS.flatMap((trigger) =>
  MODES.map((mode) => ({ mode, plan: planWith(trigger, mode) })),
);

export function windows({ cloud, times }: Setting): Workload {
  const { random } = cloud.world;
  const { mode, plan } = random.pick(PLANS);
  const users = USERS.slice(0, random.between(1, USERS.length));
  const events = times.map((at, n) => {
    const event_ts = at - random.between(0, random.chance(0.15) ? 14_000 : 900);
    // Powers of two would overflow; these are wide enough apart that a loss and a doubling do not cancel.
    const amount = random.between(1, 1_000_000);
    return { id: `r${n}`, at, value: { id: `r${n}`, uid: random.pick(users), amount, event_ts } };
  });
  const startOf = ({ event_ts }) => Math.floor(event_ts / SIZE_MS) * SIZE_MS;
  const sums = (items, keyOf, total) =>
    [...groupBy<any>(items, keyOf)].map(([key, own]) => `${key}: ${total(own)}`);
  const signedSum = (panes) => sumOf<any>(panes, ({ value, sign }) => value * sign);
  const lastValue = (panes) => panes.toSorted((a, b) => a.index - b.index).at(-1).value;
  const amounts = (own) => sumOf<any>(own, ({ amount }) => amount);

  return {
    topic: 'readings',
    idField: 'id',
    events,
    planFor: () => plan,
    check({ rows, setAside, drained }) {
      const panes = rows('sim.panes');
      const windowOf = ({ uid, start }) => `${uid} ${start}`;
      for (const [window, own] of groupBy(panes, windowOf)) {
        const indexes = own.filter(({ sign }) => sign === 1).map(({ index }) => index);
        assert.equal(new Set(indexes).size, indexes.length, `${window} has a pane twice`);
        if (drained)
          assert.equal(Math.max(...indexes), indexes.length - 1, `${window} lacks a pane`);
      }
      if (!drained) return;
      const counted = events.filter(({ id }) => !setAside.has(id)).map(({ value }) => value);
      assertOnce(
        'sums',
        sums(panes, windowOf, mode === 'accumulating' ? lastValue : signedSum),
        sums(counted, (event) => `${event.uid} ${startOf(event)}`, amounts),
        true,
      );
      if (mode === 'accumulating') return;
      const overall = sums(rows('sim.overall'), ({ start }) => start, signedSum);
      assertOnce('overall sums', overall, sums(counted, startOf, amounts), true);
    },
  };
}
