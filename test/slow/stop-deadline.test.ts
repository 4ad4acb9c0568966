import { expect, it } from 'vitest';
import { Workspace } from '../support/cli.js';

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
