// A summary of the session so far on each event, and a final one after 30 minutes of silence.
//
//   millrace run examples/running-session --input pipelines/examples/samples/events.csv
//   millrace query "SELECT * FROM examples.running_sessions ORDER BY uid, started, events, final"
import {
  afterCount,
  afterWatermark,
  count,
  pipeline,
  schema,
  sessions,
  sum,
  table,
  topic,
} from 'millrace';
import { UserEvent } from '../../schemas/event.js';

const RunningSession = schema({
  type: 'record',
  name: 'RunningSession',
  fields: [
    { name: 'uid', type: 'string' },
    { name: 'started', type: { type: 'long', logicalType: 'timestamp-millis' } },
    { name: 'events', type: 'long' },
    { name: 'cents', type: 'long' },
    { name: 'final', type: 'boolean' },
  ],
});

export default pipeline('running-session', (p) => {
  const events = topic('events-input', UserEvent, {
    subscription: 'running-session-sub',
    id: (event) => event.event_id,
    time: (event) => event.event_ts,
  });

  p.read('events', events)
    .keyBy((event) => event.uid)
    .window(sessions('30m'), {
      trigger: afterWatermark({ early: afterCount(1) }),
      mode: 'accumulating',
    })
    .combine('summary', {
      events: count(),
      cents: sum((event) => Math.round((event.amount ?? 0) * 100)),
    })
    .map(({ key, value, window, pane }) => ({
      uid: key,
      started: window.start,
      ...value,
      final: pane.last,
    }))
    .write('rows', table('examples.running_sessions', RunningSession));
});
