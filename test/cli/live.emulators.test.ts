import { v1 } from '@google-cloud/pubsub';
import { expect, it, onTestFinished, vi } from 'vitest';
import { emulatorHosts } from '../../emulators/environment.js';
import { grpcOptions } from '../../src/gcp/client-options.js';
import { purchases, type Workspace } from '../support/cli.js';
import { describeOnEmulators } from '../support/emulators.js';
import { emulatorWorkspace, PATIENCE_MS, startWorker, untilRows } from './on-emulators.js';

vi.setConfig({ testTimeout: PATIENCE_MS });

/** Publishes as another program would, with Google's client and none of our code. */
async function send({ env }: Workspace, topic: string, message: object): Promise<void> {
  const project = env.MILLRACE_PROJECT;
  const client = new v1.PublisherClient(
    grpcOptions({ project, emulators: emulatorHosts(env) }, 'pubsub'),
  );
  onTestFinished(() => client.close());
  const messages = [{ data: Buffer.from(JSON.stringify(message)) }];
  await client.publish({ topic: `projects/${project}/topics/${topic}`, messages });
}

const BINARY_PIPELINE = `
import { pipeline, schema, table, topic } from 'millrace';
const Reading = schema({
  type: 'record',
  name: 'Reading',
  fields: [{ name: 'sensor', type: 'string' }, { name: 'level', type: ['null', 'double'] }],
});
export default pipeline('readings', (p) => {
  p.read('in', topic('readings', Reading, { encoding: 'binary', ordered: true }))
    .write('out', table('plant.readings', Reading));
});`;

describeOnEmulators('a live worker', () => {
  it("counts once a message that Google's client sends twice, and stops on SIGTERM", async () => {
    const shop = emulatorWorkspace();
    const provisioned = await shop.millrace('provision', 'transactions');
    expect(provisioned.stdout).toMatch(/subscription +transactions-input-sub/);
    const worker = shop.start(['run', 'transactions', '--json']);
    const purchase = {
      uid: 'u1',
      item: 'snack',
      price: 2.5,
      transaction_id: 't1',
      transaction_ts: Date.now(),
    };
    await send(shop, 'transactions-input', purchase);
    await untilRows(shop, worker, 'ods.transactions', 1);
    await send(shop, 'transactions-input', purchase);
    await send(shop, 'transactions-input', { ...purchase, transaction_id: 't2' });
    await untilRows(shop, worker, 'ods.transactions', 2);

    const { code, stdout } = await worker.stop();
    expect(code).toBe(0);
    // A redelivery may add to the duplicates.
    const { read, duplicates, deadLetters } = JSON.parse(stdout);
    expect({ counted: read - duplicates, deadLetters }).toEqual({ counted: 2, deadLetters: 0 });
    expect(duplicates).toBeGreaterThanOrEqual(1);
    expect(
      await shop.query('SELECT user_count, user_total FROM ods.transactions ORDER BY 1'),
    ).toEqual([
      { user_count: 1, user_total: 2.5 },
      { user_count: 2, user_total: 5 },
    ]);
  });

  it('closes the last session on a quiet subscription', async () => {
    const site = emulatorWorkspace();
    const worker = await startWorker(site, 'sessions', '--param', 'gap=2s', '--max-delay', '1s');
    const now = Date.now();
    const view = {
      event_id: null,
      uid: 'u1',
      type: 'page_view',
      page: { string: '/a' },
      amount: null,
    };
    await send(site, 'events-input', { ...view, event_ts: now - 500 });
    await send(site, 'events-input', { ...view, event_ts: now });

    const sql = 'SELECT uid, event_count, duration_ms, entry_page FROM analytics.session_summaries';
    await untilRows(site, worker, 'analytics.session_summaries', 1);
    const [row] = await site.query(sql);
    expect(row).toEqual({ uid: 'u1', event_count: 2, duration_ms: 500, entry_page: '/a' });
  });

  it('fills the table through the output topic with sink=topic', async () => {
    const shop = emulatorWorkspace().write({ 'a.csv': purchases('a', ['u1', 10], ['u1', 5]) });
    const worker = await startWorker(shop, 'transactions', '--param', 'sink=topic');
    await shop.millrace('publish', 'transactions', 'a.csv', '--param', 'sink=topic');

    const sql = `
      SELECT DISTINCT user_count, subscription_name LIKE '%transactions-output-sub%' AS copied,
        message_id IS NOT NULL AND publish_time IS NOT NULL AS has_metadata
      FROM ods.transactions ORDER BY 1`;
    await untilRows(shop, worker, 'ods.transactions', 2);
    const rows = await shop.query(sql);
    expect(rows).toEqual([1, 2].map((n) => ({ user_count: n, copied: true, has_metadata: true })));
  });

  it('takes binary Avro with ordering keys from publish, which keeps the bad rows', async () => {
    const plant = emulatorWorkspace().write({
      'readings.ts': BINARY_PIPELINE,
      'a.csv': `sensor,level\ns1,1.5\ns1,high\ns2,\n${'s'.repeat(1025)},1\n`,
    });
    const published = await plant.millrace(
      'publish',
      'readings.ts',
      'a.csv',
      '--ordering-key',
      'sensor',
    );
    expect(published.stdout).toBe('Published 2 messages from a.csv to readings.\n');
    expect(published.stderr).toMatch(
      /2 dead letters:\n.*level.*\(a\.csv, line 3\)\n.*ordering key/,
    );

    const worker = await startWorker(plant, 'readings.ts');
    await untilRows(plant, worker, 'plant.readings', 2);
    const rows = await plant.query('SELECT * FROM plant.readings ORDER BY sensor');
    expect(rows).toEqual([
      { sensor: 's1', level: 1.5 },
      { sensor: 's2', level: null },
    ]);
    expect(await plant.query('SELECT payload FROM millrace.dead_letters WHERE line = 3')).toEqual([
      { payload: 's1,high' },
    ]);
  });

  it('is found ready by doctor', async () => {
    const { stdout } = await emulatorWorkspace().millrace('doctor', 'transactions');
    expect(stdout).toMatch(/ok +The Pub\/Sub emulator: running at 127\.0\.0\.1/);
    expect(stdout).toMatch(/still to .*create topic .*transactions-input/);
  });
});
