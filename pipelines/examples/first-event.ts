// Keeps only each user's first event: the one that happened first, whichever arrived first.
//
//   millrace run examples/first-event --input pipelines/examples/samples/events.csv
//   millrace query "SELECT * FROM examples.first_events ORDER BY uid"
import { pipeline, schema, table, topic, value } from 'millrace';
import { UserEvent } from '../../schemas/event.js';

export default pipeline('first-event', (p) => {
  const events = topic('events-input', UserEvent, {
    subscription: 'first-event-sub',
    id: (event) => event.event_id,
    time: (event) => event.event_ts,
  });

  p.read('events', events)
    .keyBy((event) => event.uid)
    .process('first', {
      order: 'eventTime',
      state: { seen: value(schema('boolean')) },
      output: UserEvent,
      onEvent(event, { state, emit }) {
        if (state.seen.get()) return;
        state.seen.set(true);
        emit(event);
      },
    })
    .write('rows', table('examples.first_events', UserEvent));
});
