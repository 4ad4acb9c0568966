// A live dashboard: each page's views by the minute. A figure comes every 10 s while the minute is
// open, another when it ends, and a corrected one for each view that is up to 5 minutes late.
//
//   millrace run examples/dashboard --input pipelines/examples/samples/events.csv
//   millrace query "SELECT * FROM examples.page_views ORDER BY minute, page"
import {
  afterCount,
  afterProcessingTime,
  afterWatermark,
  count,
  fixed,
  pipeline,
  schema,
  table,
  topic,
} from 'millrace';
import { UserEvent } from '../../schemas/event.js';

const PageViews = schema({
  type: 'record',
  name: 'PageViews',
  fields: [
    { name: 'page', type: 'string' },
    { name: 'minute', type: { type: 'long', logicalType: 'timestamp-millis' } },
    { name: 'views', type: 'long' },
    { name: 'timing', type: 'string' },
    { name: 'pane', type: 'int', doc: 'The highest for a page and minute is the one to show.' },
  ],
});

export default pipeline('dashboard', (p) => {
  const events = topic('events-input', UserEvent, {
    subscription: 'dashboard-sub',
    id: (event) => event.event_id,
    time: (event) => event.event_ts,
  });

  p.read('events', events)
    .filter((event) => event.type === 'page_view')
    .keyBy((event) => event.page ?? '')
    .window(fixed('1m'), {
      trigger: afterWatermark({ early: afterProcessingTime('10s'), late: afterCount(1) }),
      allowedLateness: '5m',
      mode: 'accumulating',
    })
    .combine('views', count())
    .map(({ key, value, window, pane }) => ({
      page: key,
      minute: window.start,
      views: value,
      timing: pane.timing,
      pane: pane.index,
    }))
    .write('rows', table('examples.page_views', PageViews));
});
