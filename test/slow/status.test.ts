import { expect, it } from 'vitest';
import { purchases, Workspace } from '../support/cli.js';
import { addressOf } from '../ui/support.js';

async function status(workspace: Workspace, ...args: string[]) {
  const { code, stdout } = await workspace.attempt('status', ...args, '--json');
  return { code, ...JSON.parse(stdout) };
}

it('tells a live owner from a paused and a killed one, and leaves the plain demo working', async () => {
  const workspace = new Workspace();
  const live = ['storefront', '--namespace', 'live'];
  const demo = workspace.start(['demo', '--ui']);
  const url = await addressOf(demo);
  const read = async () =>
    (await (await fetch(`${url}api/live?minutes=1`)).json()).status?.counts?.read;
  await demo.until(read);

  const running = await status(workspace, ...live);
  expect(running).toMatchObject({ code: 0, ok: true, pipeline: 'storefront' });
  expect(running.partitions).toMatchObject([
    { health: 'running', owner: expect.any(String), lastCommit: expect.stringMatching(/Z$/) },
  ]);
  expect(running.backlog.sources).toHaveLength(2);
  expect(running.rates.read).toBeTypeOf('number');
  expect(running.steps.find(({ name }) => name === 'sessions').timers).toBeGreaterThan(0);

  await workspace.millrace('pause', ...live, '--reason', 'Checking\u001b[2J totals');
  const paused = await workspace.attempt('status', ...live);
  expect(paused.code).toBe(1);
  expect(paused.stdout).toMatch(
    /is paused: .*Checking\\u001b\[2J totals[^]*millrace resume storefront/,
  );

  await demo.stop('SIGKILL');
  expect(await status(workspace, ...live)).toMatchObject({
    code: 1,
    rates: null,
    partitions: [{ health: 'unowned', owner: null, reason: expect.stringContaining('silent') }],
  });
  expect((await workspace.millrace('demo')).stdout).toContain('Top spenders');
}, 180_000);

it("tells of a pipeline that has never run, and of a file run's state and open dead letters", async () => {
  const rows = purchases('p', ['ann', 1], ['bob', 2], ['cy', 'one'], ['di', 'two']);
  const workspace = new Workspace().write({ 'in.csv': rows });
  expect(await status(workspace, 'transactions')).toMatchObject({
    code: 1,
    partitions: [{ owner: null, lastCommit: null }],
    steps: [],
  });

  await workspace.run('transactions', '--input', 'in.csv');
  const ended = await status(workspace, 'transactions');
  expect(ended).toMatchObject({ code: 1, counts: { read: 4, rows: 2 }, deadLetters: { open: 2 } });
  expect(ended.steps).toContainEqual(
    expect.objectContaining({ name: 'totals', events: 2, keys: 2 }),
  );

  const ui = workspace.start(['ui', 'transactions', '--port', '0']);
  const url = await addressOf(ui);
  const letters = async () => (await fetch(`${url}api/letters?days=1`)).json();
  const { groups } = await letters();
  expect(groups).toMatchObject([{ kind: 'invalid', open: 2 }]);
  await workspace.millrace(
    'dead-letters',
    'discard',
    'transactions',
    '--id',
    groups[0].newest[0].id,
  );
  expect(await letters()).toMatchObject({ open: 1, closed: 1 });

  const key = (text: string) =>
    fetch(`${url}api/key?${new URLSearchParams({ key: JSON.stringify(text) })}`);
  for (const odd of ['', '\0/\ud800', 'é'.repeat(100_000)])
    expect(await (await key(odd)).json()).toEqual({});
  for (const bad of ['key?key=ann', 'rows?table=other.table', 'letters?days=1)--', 'live']) {
    expect((await fetch(`${url}api/${bad}`)).status).toBe(400);
  }

  const taken = await workspace.attempt('ui', '--port', new URL(url).port);
  expect(taken).toMatchObject({ code: 1, stderr: expect.stringContaining('is in use') });
  expect((await ui.stop('SIGINT')).code).toBe(0);
}, 180_000);
