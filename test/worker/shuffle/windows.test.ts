import { describe, expect, it } from 'vitest';
import sessions from '../../../pipelines/sessions.js';
import storefront from '../../../pipelines/storefront.js';
import * as m from '../../../src/index.js';
import { at, MINUTE, SECOND, view } from '../support.js';
import { deploySplit, times, userIn } from './support.js';
import { byText, shuffled, viewsByPage } from './views.js';

describe('a combine', () => {
  async function countPages(pipeline, count = 20_000) {
    const job = await deploySplit(pipeline, 4);
    job.startWorkers();
    await job.pass(2 * SECOND);
    job.visit(
      ...times(count, (n) => view('u', '10:00:30', { event_id: `e${n}`, page: `/${n % 200}` })),
    );
    await job.pass(2 * MINUTE);
    return { job, rows: job.cloud.warehouse.rows('site.views') };
  }

  it('folds before the hop, and counts the same', async () => {
    const { job, rows } = await countPages(viewsByPage());
    expect(rows.map(({ views }) => views)).toEqual(times(200, () => 100));
    const { events, records } = shuffled(job);
    expect(events).toBeGreaterThan(12_000);
    expect(records * 10).toBeLessThan(events);
  });

  it('does not fold where its trigger counts events', async () => {
    const trigger = m.repeatedly(m.afterCount(4));
    const { rows } = await countPages(viewsByPage({ trigger, mode: 'discarding' }), 2000);
    expect(rows.map(({ views }) => views).sort((a, b) => a - b)).toEqual([
      ...times(200, () => 2),
      ...times(400, () => 4),
    ]);
  });

  it('sets aside, whole, an event that is late or that its combiner refuses', async () => {
    const job = await deploySplit(
      viewsByPage(
        {},
        m.sum((event: any) => event.amount ?? NaN),
      ),
      3,
    );
    const page = (n, time, amount) =>
      view('u', time, { event_id: `${time}/${n}/${amount}`, page: `/${n}`, amount });
    job.startWorkers();
    job.visit(...times(9, (n) => page(n, '10:00', 1)), ...times(9, (n) => page(n, '10:00', null)));
    await job.pass(2 * MINUTE);
    const late = times(9, (n) => page(n, '10:00:10', 5));
    job.visit(...late);
    await job.pass(5 * SECOND);

    const payloads = (kind) =>
      job
        .letters()
        .filter((one) => one.kind === kind)
        .map(({ payload }) => payload)
        .sort(byText);
    expect(job.cloud.warehouse.rows('site.views').map(({ views }) => views)).toEqual(
      times(9, () => 1),
    );
    expect(payloads('late')).toEqual(late.map((event) => JSON.stringify(event)));
    expect(payloads('error')).toHaveLength(9);
  });
});

describe('the watermark', () => {
  it('closes the last session when only one partition has ever had a message', async () => {
    const job = await deploySplit(storefront, 3, {}, { gap: '1m' });
    job.startWorkers();
    job.visit(view(userIn(2, 3), '10:00'));
    await job.until('10:00:59');
    expect(job.sessions()).toEqual([]);
    await job.until('10:01:10');
    expect(job.sessions()).toMatchObject([{ event_count: 1 }]);
  });

  it('waits for what a dead partition has committed and not yet sent', async () => {
    const job = await deploySplit(sessions, 2, {}, { gap: '1m' });
    const { cloud } = job;
    job.startWorkers();
    job.visit(view(userIn(0, 2), '10:00'), view(userIn(1, 2), '10:00'));
    await job.until('10:00:50');
    cloud.fateOf = ({ method }) => (method === 'publish' ? 'lost' : 'fine');
    job.visit(view(userIn(0, 2), '10:00:50'), view(userIn(1, 2), '10:00:50'));
    await job.pass(SECOND);
    expect(cloud.pubsub.unacknowledged).toBe(0);
    job.workers.find(({ worker }) => worker.stats()!.shuffle!.forwarded > 0)!.machine.kill();
    cloud.fateOf = () => 'fine';
    await job.until('10:05');
    expect(job.sessions()).toEqual([]);

    job.startWorkers(1);
    await job.until('10:08');
    expect(job.sessions()).toMatchObject(
      times(2, () => ({ event_count: 2, session_end: at('10:00:50') })),
    );
    expect(job.letters()).toEqual([]);
  });
});
