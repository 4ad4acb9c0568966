import { UserEvent } from '../../../schemas/event.js';
import * as m from '../../../src/index.js';
import { record } from '../../simulator/workloads/windows.js';

export const byText = (a, b) => String(a).localeCompare(String(b));
export const Views = record('Views', { page: 'string', views: 'long' });
export const readViews = (p) =>
  p.read(
    'events',
    m.topic('events-input', UserEvent, { id: (e) => e.event_id, time: (e) => e.event_ts }),
  );
export const viewsByPage = (options = {}, combiner: any = m.count()) =>
  m.pipeline('pages', (p) =>
    readViews(p)
      .keyBy((event) => event.page)
      .window(m.fixed('1m'), options)
      .combine('views', combiner)
      .map(({ key, value }) => ({ page: key, views: value }))
      .write('rows', m.table('site.views', Views)),
  );
export const shuffled = (job) => {
  const all = job.workers.map(({ worker }) => worker.stats().shuffle);
  const sum = (name) => all.reduce((total, stats) => total + stats[name], 0);
  return { events: sum('events'), records: sum('records'), forwarded: sum('forwarded') };
};
