// A count by page in one-minute windows, whose events any partition may take in.
import { count, fixed, pipeline, table, topic } from 'millrace';
import { record, TIME } from '../jobs.js';

const View = record('View', { event_id: 'string', page: 'string', event_ts: TIME });
const PageViews = record('PageViews', { page: 'string', views: 'long' });

export const pages = pipeline('pages', (p) => {
  p.read('input', topic('views', View, { id: (v) => v.event_id, time: (v) => v.event_ts }))
    .keyBy((view) => view.page)
    .window(fixed('1m'))
    .combine('views', count())
    .map(({ key, value }) => ({ page: key, views: value }))
    .write('rows', table('bench.pages', PageViews));
});

export const PAGE_VIEWS = { fields: PageViews, of: (row) => row.views };
