import assert from 'node:assert/strict';
import * as m from '../../../src/index.js';
import { planOf } from '../../../src/model/plan.js';
import { Reading, record } from './windows.js';
import { assertOnce, groupBy, type Setting, sumOf, USERS, type Workload } from './workload.js';

const SIZE_MS = 4000;
const Share = record('Share', { id: 'string', uid: 'string', of: 'long', place: 'long' });
const Count = m.schema('long');

/**
 * Each event crosses as many kinds of hop as there are: a reshuffle, a combine that folds early, a side
 * input that all partitions need, and a step that waits for it under another key.
 */
const PLAN = planOf(
  m.pipeline('relay', (p) => {
    const options = { id: (event) => event.id, time: (event) => event.event_ts };
    const readings = p.read('readings', m.topic('readings', Reading, options)).reshuffle('spread');
    const sums = readings
      .keyBy((event) => event.uid)
      .window(m.fixed(SIZE_MS))
      .combine(
        'sums',
        m.sum((event) => event.amount),
      )
      .asSideInput('by-user');
    readings
      .keyBy((event) => `lane ${event.amount % 5}`)
      .process('shares', {
        waitFor: [sums],
        state: { count: m.value(Count, { initial: 0 }) },
        onEvent({ id, uid }, { state, side, emit }) {
          state.count.set(state.count.get() + 1);
          emit({ id, uid, of: side(sums).get(uid) ?? 0, place: state.count.get() });
        },
      })
      .write('rows', m.table('sim.shares', Share));
  }),
);

export function relay({ cloud, times }: Setting): Workload {
  const { random } = cloud.world;
  const users = USERS.slice(0, random.between(1, USERS.length));
  const events = times.map((at, n) => {
    const event_ts = at - random.between(0, random.chance(0.1) ? 14_000 : 900);
    const amount = random.between(1, 1_000_000);
    return { id: `r${n}`, at, value: { id: `r${n}`, uid: random.pick(users), amount, event_ts } };
  });
  const valueOf = new Map(events.map(({ id, value }) => [id, value]));
  const windowOf = ({ uid, event_ts }) => `${uid} ${Math.floor(event_ts / SIZE_MS)}`;

  return {
    topic: 'readings',
    idField: 'id',
    events,
    planFor: () => PLAN,
    check({ rows, setAsideBy, drained }) {
      const written = rows('sim.shares');
      const shared = events.filter(({ id }) => !setAsideBy('shares').has(id));
      assertOnce(
        'shares',
        written.map(({ id }) => id),
        shared.map(({ id }) => id),
        drained,
      );
      if (!drained) return;
      for (const [lane, own] of groupBy(written, ({ id }) => `${valueOf.get(id)!.amount % 5}`)) {
        const places = own.map(({ place }) => `${place}`);
        assertOnce(
          `places in lane ${lane}`,
          places,
          own.map((_, n) => `${n + 1}`),
          true,
        );
      }
      const summed = [...valueOf.values()].filter(({ id }) => !setAsideBy('sums').has(id));
      const windows = groupBy(summed, windowOf);
      for (const { id, of } of written) {
        const expected = sumOf(
          windows.get(windowOf(valueOf.get(id)!)) ?? [],
          ({ amount }) => amount,
        );
        assert.equal(of, expected, `the side input that ${id} saw`);
      }
    },
  };
}
