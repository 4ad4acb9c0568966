import { expect, it } from 'vitest';
import { Workspace } from '../support/cli.js';
import { describeOnEmulators, emulatorEnv, freshProject } from '../support/emulators.js';

describeOnEmulators('millrace load', () => {
  it('wants a running worker, and then reports from its heartbeats', async () => {
    const env = {
      ...emulatorEnv(),
      MILLRACE_TARGET: 'emulators',
      MILLRACE_PROJECT: freshProject(),
    };
    const workspace = new Workspace(env);
    const alone = await workspace.attempt('load', 'transactions', '--wait', '0');
    expect(alone.stderr).toContain('No worker is running transactions');
    expect(alone.code).toBe(1);

    const worker = workspace.start(['run', 'transactions']);
    await worker.until(() => worker.stderr.includes('Running'));
    const flags = ['--messages', '300', '--duplicates', '5%', '--malformed', '5%', '--json'];
    const report = JSON.parse((await workspace.millrace('load', 'transactions', ...flags)).stdout);

    expect(report).toMatchObject({ sent: 300, missing: 0, doubled: 0, refused: 0 });
    expect(report.deadLetters).toBe(report.malformed);
    const sql = 'SELECT COUNT(*) AS n FROM ods.transactions';
    expect(await workspace.query(sql)).toEqual([{ n: 300 - report.duplicates - report.malformed }]);
    const { lagMs, hopMs, writesPer1000, malformed } = report;
    for (const figure of [lagMs.p50, hopMs.p50, writesPer1000, malformed, report.worker.cpuCores]) {
      expect(figure).toBeGreaterThan(0);
    }
  }, 180_000);
});
