import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { BIN, CHECKOUT, Workspace } from '../support/cli.js';

// Its own listener runs just after the command's, so the loop starts once the stop has begun.
const STUBBORN = `
import { pipeline, topic } from 'millrace';
let signalled = false;
export default pipeline('stubborn', (p) => {
  p.read('in', topic('lines', (message) => message.text)).map((text) => {
    if (signalled) return text;
    signalled = true;
    process.on('SIGTERM', () => setImmediate(() => { for (;;); }));
    process.kill(process.pid, 'SIGTERM');
    return text;
  });
});`;

it('ends a worker whose code loops while it stops', async () => {
  const workspace = new Workspace().write({ 'p.ts': STUBBORN, 'a.txt': 'a\n' });
  const ended = await workspace.attempt(
    'run',
    'p.ts',
    '--input',
    'a.txt',
    '--handler-timeout',
    '0',
  );
  expect(ended.stderr).toContain('The worker did not stop in time');
  expect(ended.signal).toBe('SIGKILL');
});

const AS_FIRST_PROCESS = ['--pid', '--fork', '--kill-child'];
const canUnshare = spawnSync('unshare', [...AS_FIRST_PROCESS, 'true']).status === 0;

it.skipIf(!canUnshare)(
  "ends it behind the image's first process too",
  async () => {
    const workspace = new Workspace().write({ 'p.ts': STUBBORN, 'a.txt': 'a\n' });
    const dockerfile = readFileSync(join(CHECKOUT, 'Dockerfile'), 'utf8');
    const entrypoint = JSON.parse(/^ENTRYPOINT (.*)/m.exec(dockerfile)![1]);
    const first = entrypoint.slice(0, entrypoint.indexOf('node'));
    const run = [...first, process.execPath, BIN, 'run', 'p.ts', '--input', 'a.txt'];
    expect((await workspace.spawn('unshare', [...AS_FIRST_PROCESS, ...run]).ended).code).toBe(137);
  },
  120_000,
);
