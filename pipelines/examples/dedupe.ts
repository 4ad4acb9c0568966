// Drops an event whose id its user has sent within the hour, by a set whose members expire.
// A topic's `id` and the `dedupe` step are ready-made ways to do much the same.
//
//   millrace run examples/dedupe --input pipelines/examples/samples/events.csv
//   millrace query "SELECT * FROM examples.unique_events ORDER BY event_id"
import { pipeline, schema, set, table, topic } from 'millrace';
import { UserEvent } from '../../schemas/event.js';

export default pipeline('dedupe', (p) => {
  const events = topic('events-input', UserEvent, {
    subscription: 'dedupe-sub',
    time: (event) => event.event_ts,
  });

  p.read('events', events)
    .keyBy((event) => event.uid)
    .process('unique', {
      state: { ids: set(schema('string'), { ttl: '1h' }) },
      output: UserEvent,
      onEvent(event, { state, emit, count }) {
        if (event.event_id) {
          if (state.ids.has(event.event_id)) return count('repeats');
          state.ids.add(event.event_id);
        }
        emit(event);
      },
    })
    .write('rows', table('examples.unique_events', UserEvent));
});
