import sessionsPipeline from '../../../pipelines/sessions.js';
import { planOf } from '../../../src/model/plan.js';
import { assertOnce, groupBy, type Setting, USERS, type Workload } from './workload.js';

const GAP_MS = 2000;
const PLAN = planOf(sessionsPipeline, { gap: '2s' });

/** The bundled `sessions`, with a short gap and a few events that come far too late. */
export function sessions({ cloud, times }: Setting): Workload {
  const { random } = cloud.world;
  const users = USERS.slice(0, random.between(1, USERS.length));
  const events = times.map((at, n) => {
    const age = random.between(0, random.chance(0.1) ? 12_000 : 900);
    // On a coarse grid, events often tie, or stand exactly one gap apart.
    const event_ts = Math.ceil((at - age - 250) / 250) * 250;
    const page = `/${random.between(1, 3)}`;
    return {
      id: `e${n}`,
      at,
      value: { event_id: `e${n}`, uid: random.pick(users), page, event_ts },
    };
  });

  return {
    topic: 'events-input',
    idField: 'event_id',
    events,
    planFor: () => PLAN,
    check({ rows, setAside, drained }) {
      const found = rows('analytics.session_summaries').map((row) => {
        const [start, end] = [row.session_start, row.session_end].map((time) =>
          new Date(time).getTime(),
        );
        return `${row.uid} ${start} to ${end}: ${row.event_count} on ${row.unique_pages} pages`;
      });
      // Which events are late is not known until their dead letters are in.
      if (!drained) return assertOnce('sessions', found, [...new Set(found)], false);
      const counted = events.filter(({ id }) => !setAside.has(id)).map(({ value }) => value);
      const expected = [...groupBy(counted, ({ uid }) => uid).values()].flatMap(visitsOf);
      assertOnce('sessions', found, expected, true);
    },
  };
}

function visitsOf(events: any[]) {
  const visits: any[][] = [];
  for (const event of events.toSorted((a, b) => a.event_ts - b.event_ts)) {
    const last = visits.at(-1)?.at(-1);
    if (last && event.event_ts - last.event_ts < GAP_MS) visits.at(-1)!.push(event);
    else visits.push([event]);
  }
  return visits.map((visit) => {
    const pages = new Set(visit.map(({ page }) => page)).size;
    return `${visit[0].uid} ${visit[0].event_ts} to ${visit.at(-1).event_ts}: ${visit.length} on ${pages} pages`;
  });
}
