import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { BIN, purchases, Workspace } from '../support/cli.js';

const TOTALS = 'SELECT uid, user_count, user_total FROM ods.transactions ORDER BY uid, user_count';

/** A pipeline that calls `handler` for each line, on line 6, and keeps a timer that never ends. */
const handling = (
  handler: string,
): string => `import { pipeline, schema, table, topic } from 'millrace';
const Row = schema({ type: 'record', name: 'Row', fields: [{ name: 'text', type: 'string' }] });
setInterval(() => {}, 1000);
export default pipeline('lines', (p) => {
  p.read('in', topic('lines', (message) => message.text)).map((text: string, { log }) => {
    ${handler}
    return { text };
  }).write('out', table('t.lines', Row));
});`;

describe('run', () => {
  it('takes files, folders and standard input, and finds the source that each fits', async () => {
    const shop = new Workspace().write({
      'in/day=1/a.csv': purchases('a', ['u1', 0.1]),
      'in/clicks.jsonl': '{"uid":"u1","page":"/","event_ts":"2026-01-15T09:59:00Z"}\n',
      'x=y.csv': purchases('b', ['u1', 0.2]),
    });
    const inputs = ['--input', 'in', '--input', 'x=y.csv', '--input', 'transactions-input=-'];
    const stdin = purchases('a', ['u1', 0.1], ['u2', 7]);
    const { stdout } = await shop.start(['run', 'storefront', ...inputs, '--json'], { stdin }).ok();

    expect(stdout).toBe('{"read":5,"duplicates":1,"deadLetters":0,"rows":5}\n');
    expect(await shop.query(TOTALS)).toEqual([
      { uid: 'u1', user_count: 1, user_total: 0.1 },
      { uid: 'u1', user_count: 2, user_total: 0.3 },
      { uid: 'u2', user_count: 1, user_total: 7 },
    ]);
    const state = await shop.millrace('state', 'get', 'storefront', 'u1');
    expect(JSON.parse(state.stdout).totals.state.user).toEqual({ count: 2, total: 0.3 });
  });

  it('sums up its dead letters, with a command that works as printed', async () => {
    const file = purchases('a', ['u1', 'abc'], ['u1', 1], ['', 1], ['u1', 'xyz']);
    const shop = new Workspace({ MILLRACE_NAMESPACE: 'trial', MILLRACE_PROJECT: '' }).write({
      'a.csv': file,
    });
    const { stdout, stderr } = await shop.millrace(
      '--data-dir',
      'my data',
      'run',
      'transactions',
      '--input',
      'a.csv',
    );

    expect(stdout).toBe('Read 4 events and wrote 1 row, with 0 duplicates and 3 dead letters.\n');
    expect(stderr).toMatch(
      /3 dead letters:\n {2}2 × .*price.*\(a\.csv, lines 2, 5\)\n {2}1 × .*uid.*line 4\)/,
    );
    const printed = stderr.trim().split('\n').at(-1);
    const script = `millrace() { "${process.execPath}" "${BIN}" "$@"; }; ${printed}`;
    const shown = await shop.spawn('sh', ['-c', script], { env: { MILLRACE_NAMESPACE: '' } }).ok();
    expect(shown.stdout).toContain('u1,snack,xyz');
  });

  it("names the user's line in a dead letter, logs JSON on request, and always exits", async () => {
    const handler = `log.debug('Saw', { text }); if (text === 'bad') throw new Error('no good');`;
    const workspace = new Workspace().write({
      'p.ts': handling(handler),
      'a.txt': 'a\u009bb\nbad\n',
    });
    const flags = ['--log-level', 'debug', '--log-format', 'json'];
    const { stderr } = await workspace.millrace('run', 'p.ts', '--input', 'a.txt', ...flags);

    expect(stderr).toMatch(/no good.*p\.ts:6:/);
    expect(stderr).not.toContain('\u009b');
    const saw = stderr.split('\n').find((line) => line.includes('"Saw"'));
    expect(JSON.parse(saw!)).toMatchObject({ severity: 'DEBUG', fields: { text: 'a\u009bb' } });
  });

  it('writes an output topic to a file on local', async () => {
    const shop = new Workspace().write({ 'a.csv': purchases('a', ['u1', 2]) });
    await shop.run('transactions', '--input', 'a.csv', '--param', 'sink=topic');
    expect(JSON.parse(shop.read('.millrace/topics/transactions-output.jsonl'))).toMatchObject({
      uid: 'u1',
    });
  });

  it('stops a run on files at SIGINT, and a second run finishes it', async () => {
    const handler = `if (text === '0') process.kill(process.pid, 'SIGINT');`;
    const lines = Array.from({ length: 40_000 }, (_, n) => n).join('\n');
    const workspace = new Workspace().write({ 'p.ts': handling(handler), 'a.txt': lines });
    const first = await workspace.attempt('run', 'p.ts', '--input', 'a.txt');
    expect(first.code).toBe(130);
    expect(first.stderr).toContain('Run the same command to go on');

    await workspace.write({ 'p.ts': handling('') }).run('p.ts', '--input', 'a.txt');
    const sql = 'SELECT COUNT(*) AS n, COUNT(DISTINCT text) AS different FROM t.lines';
    expect(await workspace.query(sql)).toEqual([{ n: 40_000, different: 40_000 }]);
  });
});

describe('the watchdog', () => {
  it('ends an endless loop, and says where it is', async () => {
    const workspace = new Workspace().write({ 'p.ts': handling('while (text) {}'), 'a.txt': 'a' });
    const ended = await workspace.attempt(
      'run',
      'p.ts',
      '--input',
      'a.txt',
      '--handler-timeout',
      '2s',
    );
    expect(ended.signal).toBe('SIGKILL');
    expect(ended.stderr).toMatch(
      /has run for over 2 s without returning, at p\.ts:\d+:.*--handler-timeout/,
    );
  });

  it('does not blame a handler for the time that the process was frozen', async () => {
    const freeze = `console.error('freezing'); process.kill(process.pid, 'SIGSTOP');
      for (const until = Date.now() + 400; Date.now() < until; );`;
    const workspace = new Workspace().write({ 'p.ts': handling(freeze), 'a.txt': 'a' });
    const worker = workspace.start(['run', 'p.ts', '--input', 'a.txt', '--handler-timeout', '3s']);
    await worker.until(() => worker.stderr.includes('freezing'));
    await sleep(3600);
    expect(await worker.stop('SIGCONT')).toMatchObject({ code: 0 });
  });
});
