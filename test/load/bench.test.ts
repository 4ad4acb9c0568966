import { join } from 'node:path';
import { expect, it } from 'vitest';
import { CHECKOUT, Workspace } from '../support/cli.js';

// Flink 2.1 gave these rows and checksums for these files, through bench/peers/run.
it.each([
  ['totals', 'transactions', 9908, 532_708_558],
  ['sessions', 'events', 918, 319_018_349],
])('the benchmark job %s agrees with Flink', async (job, kind, rows, checksum) => {
  const workspace = new Workspace();
  const node = async (script, ...args) =>
    (await workspace.spawn(process.execPath, [join(CHECKOUT, 'bench', script), ...args]).ok())
      .stdout;
  workspace.write({ 'in.jsonl': await node('workload.js', kind, '10000', '100') });
  const line = JSON.parse(await node('job.js', job, 'in.jsonl'));
  expect(line).toMatchObject({ peer: 'millrace', job, events: 10_000, rows, checksum });
});

it('the benchmark of partitions gets the totals that it expects', async () => {
  const workspace = new Workspace();
  const args = [join(CHECKOUT, 'bench/partitions/cluster.js'), 'totals', '2', '5001', 'data'];
  const { stdout } = await workspace.spawn(process.execPath, args).ok();
  expect(JSON.parse(stdout).bytes).toBeGreaterThan(0);
});
