import {
  map,
  pipeline,
  type PipelineBuilder,
  schema,
  sessions,
  set,
  type Stream,
  table,
  topic,
  value,
} from 'millrace';
import { UserEvent } from '../schemas/event.js';
import { SessionSummary } from '../schemas/session-summary.js';
import { Visit } from '../schemas/visit.js';
import { fromMillionths, toMillionths } from './shared/money.js';

export function readEvents(p: PipelineBuilder): Stream<UserEvent> {
  return p.read(
    'events',
    topic('events-input', UserEvent, {
      subscription: p.param.string('eventsSubscription', 'events-input-sub'),
      id: (event) => event.event_id,
      time: (event) => event.event_ts,
    }),
  );
}

/** Writes a row for each visit, once its user has been silent for the gap. */
export function addSessions(p: PipelineBuilder, events: Stream<UserEvent>): void {
  const gap = p.param.duration('gap', '30m', 'The silence that ends a session');
  const rows = table(p.param.table('sessionsTable', 'analytics.session_summaries'), SessionSummary);

  events
    .keyBy((event) => event.uid)
    .window(sessions(gap))
    .process('sessions', {
      // An event that comes out of order may join two sessions, so each cell says how it merges.
      state: {
        visit: value(Visit, { merge: join }),
        pages: set(schema('string')),
        types: map(schema('long'), { merge: (one, other) => one + other }),
      },
      output: SessionSummary,
      onEvent(event, { state, timers, window }) {
        const visit = state.visit.get();
        state.visit.set(visit ? join(visit, visitOf(event)) : visitOf(event));
        state.types.set(event.type, (state.types.get(event.type) ?? 0) + 1);
        if (event.page) state.pages.add(event.page);
        timers.atEventTime('silence', window.end);
      },
      onTimer(_, { key, state, window, emit }) {
        const visit = state.visit.get();
        if (!visit) return;
        emit({
          session_id: `${key}-${window.start}`,
          uid: key,
          session_start: window.start,
          session_end: visit.end,
          duration_ms: visit.end - window.start,
          event_count: visit.events,
          unique_pages: state.pages.size,
          entry_page: visit.entry?.page ?? null,
          exit_page: visit.exit?.page ?? null,
          converted: state.types.has('purchase') || state.types.has('signup'),
          revenue: fromMillionths(visit.revenue),
          type_counts: Object.fromEntries(state.types),
        });
      },
    })
    .write('summaries', rows);
}

function visitOf({ type, page, amount, event_ts: time }: UserEvent): Visit {
  const view = page ? { page, time } : null;
  const revenue = type === 'purchase' ? toMillionths(amount ?? 0) : 0n;
  return { end: time, events: 1, revenue, entry: view, exit: view };
}

function join(one: Visit, other: Visit): Visit {
  return {
    end: Math.max(one.end, other.end),
    events: one.events + other.events,
    revenue: one.revenue + other.revenue,
    entry: !one.entry || precedes(other.entry, one.entry) ? other.entry : one.entry,
    exit: !one.exit || precedes(one.exit, other.exit) ? other.exit : one.exit,
  };
}

/** Views at one instant go by their pages, so that the order of arrival changes nothing. */
function precedes(one: Visit['entry'], other: Visit['entry']): boolean {
  if (!one || !other) return false;
  return one.time === other.time ? one.page < other.page : one.time < other.time;
}

export default pipeline('sessions', (p) => addSessions(p, readEvents(p)));
