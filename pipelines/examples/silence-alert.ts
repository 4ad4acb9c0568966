// Raises an alert when nothing has come from a user for 60 s by the clock. At the end of a file,
// everyone falls silent.
//
//   millrace run examples/silence-alert --input pipelines/examples/samples/events.csv
//   millrace query "SELECT * FROM examples.silence_alerts ORDER BY uid"
import { combining, max, pipeline, schema, table, topic } from 'millrace';
import { UserEvent } from '../../schemas/event.js';

const SilenceAlert = schema({
  type: 'record',
  name: 'SilenceAlert',
  fields: [
    { name: 'uid', type: 'string' },
    { name: 'last_seen', type: ['null', { type: 'long', logicalType: 'timestamp-millis' }] },
  ],
});

export default pipeline('silence-alert', (p) => {
  const silence = p.param.duration('silence', '60s', 'How long a user may be silent');
  const events = topic('events-input', UserEvent, {
    subscription: 'silence-alert-sub',
    id: (event) => event.event_id,
    time: (event) => event.event_ts,
  });

  p.read('events', events)
    .keyBy((event) => event.uid)
    .process('watch', {
      state: { lastSeen: combining(max((time: number) => time)) },
      output: SilenceAlert,
      onEvent(_, { state, timers, time, now }) {
        state.lastSeen.add(time);
        // Setting a timer again moves it.
        timers.atProcessingTime('silence', now + silence);
      },
      onTimer(_, { key, state, emit }) {
        emit({ uid: key, last_seen: state.lastSeen.get() });
        state.lastSeen.clear();
      },
    })
    .write('rows', table('examples.silence_alerts', SilenceAlert));
});
