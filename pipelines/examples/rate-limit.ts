// Allows each user 3 events in any minute, and sends the rest to a second output.
//
//   millrace run examples/rate-limit --input pipelines/examples/samples/events.csv
//   millrace query "SELECT * FROM examples.throttled_events"
import { bag, pipeline, schema, table, topic } from 'millrace';
import { UserEvent } from '../../schemas/event.js';

export default pipeline('rate-limit', (p) => {
  const limit = p.param.number('limit', 3, 'The events that a user may send in one period');
  const period = p.param.duration('period', '1m');
  const events = topic('events-input', UserEvent, {
    subscription: 'rate-limit-sub',
    id: (event) => event.event_id,
    time: (event) => event.event_ts,
  });

  const { allowed, throttled } = p
    .read('events', events)
    .keyBy((event) => event.uid)
    .process('limit', {
      // By event time, so that a backlog which arrives all at once throttles no one.
      order: 'eventTime',
      state: { recent: bag(schema('long'), { ttl: period }) },
      output: { allowed: UserEvent, throttled: UserEvent },
      onEvent(event, { state, emit, time }) {
        if (state.recent.size >= limit) return emit.throttled(event);
        state.recent.add(time);
        emit.allowed(event);
      },
    });

  allowed.write('allowed', table('examples.allowed_events', UserEvent));
  throttled.write('throttled', table('examples.throttled_events', UserEvent));
});
