import { existsSync } from 'node:fs';
import { expect, it } from 'vitest';
import { Workspace } from '../support/cli.js';
import { describeOnEmulators } from '../support/emulators.js';

describeOnEmulators('millrace emulators', () => {
  it('writes its addresses once all are ready, and stops cleanly', async () => {
    const workspace = new Workspace().write({ env: 'STALE=1\n' });
    const emulators = workspace.start(['emulators', '--ephemeral', '--write-env', 'env']);
    await emulators.until(() => emulators.stderr.includes('Starting'));
    await emulators.until(() => existsSync(workspace.path('env')), 120_000);

    const lines = workspace.read('env').trimEnd().split('\n');
    for (const line of lines) expect(line).toMatch(/^[A-Z_]+=127\.0\.0\.1:\d+$/);
    const user = new Workspace(Object.fromEntries(lines.map((line) => line.split('='))));
    await user.millrace('provision', 'storefront', '--target', 'emulators');

    expect((await emulators.stop()).code).toBe(0);
    expect((await user.attempt('query', 'SELECT 1', '--target', 'emulators')).stderr).toContain(
      'not running',
    );
    expect(existsSync(workspace.path('.millrace'))).toBe(false);
  });
});
