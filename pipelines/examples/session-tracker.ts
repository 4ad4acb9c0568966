// State and timers inside session windows. A session is reported after 30 minutes of silence, and
// again for each event that is up to 2 hours late. Such an event may join two sessions into one.
//
//   millrace run examples/session-tracker --input pipelines/examples/samples/events.csv
//   millrace query "SELECT * FROM examples.tracked_sessions ORDER BY uid, started"
import { pipeline, schema, sessions, set, table, topic, value } from 'millrace';
import { UserEvent } from '../../schemas/event.js';

const TrackedSession = schema({
  type: 'record',
  name: 'TrackedSession',
  fields: [
    { name: 'uid', type: 'string' },
    { name: 'started', type: { type: 'long', logicalType: 'timestamp-millis' } },
    { name: 'events', type: 'long' },
    { name: 'pages', type: { type: 'array', items: 'string' } },
  ],
});

export default pipeline('session-tracker', (p) => {
  const events = topic('events-input', UserEvent, {
    subscription: 'session-tracker-sub',
    id: (event) => event.event_id,
    time: (event) => event.event_ts,
  });

  p.read('events', events)
    .keyBy((event) => event.uid)
    .window(sessions('30m'), { allowedLateness: '2h' })
    .process('tracker', {
      state: {
        events: value(schema('long'), { initial: 0, merge: (earlier, later) => earlier + later }),
        pages: set(schema('string')),
      },
      output: TrackedSession,
      onEvent(event, { state, timers, window }) {
        state.events.set(state.events.get() + 1);
        if (event.page) state.pages.add(event.page);
        // Where the watermark is past the end already, this fires at once.
        timers.atEventTime('report', window.end);
      },
      onTimer(_, { key, state, window, emit }) {
        emit({
          uid: key,
          started: window.start,
          events: state.events.get(),
          pages: [...state.pages],
        });
      },
    })
    .write('rows', table('examples.tracked_sessions', TrackedSession));
});
