import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { Workspace } from '../support/cli.js';

const CONFIG = '{"messagesPerWorker": 50, "sleep": 5, "workers": 4, "userNumber": 10}';

/** Loses the row of each id that ends in 1, and doubles that of each that ends in 2. */
const FAULTY = `
  import { pipeline, schema, table, topic } from 'millrace';
  const Order = schema({ type: 'record', name: 'Order', fields: [{ name: 'ref', type: 'string' }] });
  export default pipeline('faulty', (p) => {
    p.read('orders', topic('orders', Order, { id: (order) => order.ref }))
      .flatMap((order) => ({ 1: [], 2: [order, order] })[order.ref.at(-1)] ?? [order])
      .write('rows', table('shop.orders', Order));
  });`;

it('loads a pipeline twice with one seed, and leaves its state fit for files', async () => {
  const workspace = new Workspace().write({ 'load.json': CONFIG });
  const args = ['load', 'storefront', '--config', 'load.json', '--seed', '7'];
  const faults = ['--duplicates', '10%', '--malformed', '0.05'];
  const report = JSON.parse((await workspace.millrace(...args, ...faults, '--json')).stdout);
  expect(report).toMatchObject({
    ok: true,
    sent: 200,
    missing: 0,
    doubled: 0,
    open: 0,
    hopMs: null,
  });
  expect(report.arrived).toBe(200 - report.duplicates - report.malformed);
  expect(report.worker).toMatchObject({
    duplicates: report.duplicates,
    deadLetters: report.malformed,
  });
  expect(
    Math.min(report.duplicates, report.malformed, report.lagMs.p50, report.writesPer1000),
  ).toBeGreaterThan(0);

  const { stdout } = await workspace.millrace(...args, ...faults);
  expect(stdout).toMatch(new RegExp(`Arrived +${report.arrived}\n[^]*Passed`));

  await workspace.millrace(...args, '--output', 'traffic');
  const inputs = ['events', 'purchases'].flatMap((name) => [
    '--input',
    `${name}=traffic/${name}.jsonl`,
  ]);
  expect(await workspace.run('storefront', ...inputs)).toMatchObject({
    read: 200,
    duplicates: 0,
    deadLetters: 0,
  });
  const sql = 'SELECT SUM(event_count) AS events FROM analytics.session_summaries';
  expect(await workspace.query(sql)).toEqual([{ events: 2 * report.arrived + 200 }]);
}, 180_000);

it('fails when rows are missing or doubled', async () => {
  const workspace = new Workspace().write({ 'faulty.ts': FAULTY });
  const args = ['load', 'faulty.ts', '--messages', '32', '--expect', 'shop.orders.ref'];
  const { code, stdout } = await workspace.attempt(...args);
  expect(stdout).toContain('FAILED: 2 missing, 2 doubled.');
  expect(code).toBe(1);
});

it('writes the same file for the same seed and start', async () => {
  const workspace = new Workspace();
  const args = ['load', 'transactions', '--seed', '1', '--start', '2026-01-15', '--rate', '2'];
  await workspace.millrace(...args, '--output', 'one.jsonl');
  const { stdout } = await workspace.millrace(...args, '--output', '-');
  expect(stdout).toBe(readFileSync(workspace.path('one.jsonl'), 'utf8'));
  const lines = stdout.trim().split('\n');
  expect(lines).toHaveLength(20);
  expect(Date.parse(JSON.parse(lines[19]).transaction_ts)).toBe(Date.UTC(2026, 0, 15) + 9500);
});
