import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, it } from 'vitest';
import { purchases, Workspace } from '../support/cli.js';

const FILES = { 'a.csv': purchases('a', ['u1', 1]), 'other.csv': 'x,y\n1,2\n' };

async function expectRefusal(args: string[], message: RegExp, env = {}): Promise<void> {
  const { code, stdout, stderr } = await new Workspace(env).write(FILES).attempt(...args);
  expect(stderr).toMatch(/^error: [^\n]+\n$/);
  expect(stderr).toMatch(message);
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
}

it.each<[string, RegExp]>([
  ['rnu', /unknown command 'rnu' \(Did you mean run\?\)/],
  ['run transactions --inptu a.csv', /unknown option '--inptu' \(Did you mean --input\?\)/],
  ['run transactions --input gone.csv', /gone\.csv: there is no such file/],
  ['run nope --input a.csv', /no pipeline "nope".*sessions, storefront, transactions/],
  ['run a.csv', /a\.csv is not a pipeline/],
  ['run gone.ts', /no file gone\.ts/],
  ['run transactions', /no Pub\/Sub.*--input FILE.*millrace emulators/],
  [
    'run transactions --input nope=a.csv',
    /no source "nope".*purchases \(topic transactions-input\)/,
  ],
  ['run storefront --input other.csv', /fits no source.*As purchases: .*As events: /],
  ['run storefront --input -', /source must be named/],
  ['run sessions --input a.csv --param gapp=1m', /no parameter "gapp"/],
  ['run sessions --param gap', /NAME=VALUE/],
  ['run sessions --max-delay soon', /such as 500ms/],
  ['import transactions ods.nope a.csv', /no table "ods\.nope".*ods\.transactions/],
  ['publish transactions a.csv', /no Pub\/Sub/],
  ['publish transactions a.csv --ordering-key x --target emulators', /"x" is not.*uid/],
  ['state reset transactions', /Add --yes/],
  ['query SELECT --format xml', /table, json, csv/],
  ['query SELECT --target gcp', /needs a project/],
  ['--namespace a.b query SELECT', /letters, digits and underscores/],
  ['emulators --write-env gone/env', /Cannot write gone\/env/],
  ['codegen', /no folder schemas/],
  ['init a.csv', /a\.csv is a file/],
])('refuses "%s" in one line', (line, message) => expectRefusal(line.split(' '), message));

it('checks MILLRACE_* variables as it checks flags', () =>
  expectRefusal(['query', 'SELECT 1'], /'cloud' from env 'MILLRACE_TARGET'/, {
    MILLRACE_TARGET: 'cloud',
  }));

it("keeps the user's text from driving the terminal", () =>
  expectRefusal(['run', '\u001b[2J'], /no pipeline "\\u001b\[2J"/));

it('says at once that the emulators are not running', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const closed = `127.0.0.1:${(server.address() as { port: number }).port}`;
  await once(server.close(), 'close');
  const env = {
    PUBSUB_EMULATOR_HOST: closed,
    FIRESTORE_EMULATOR_HOST: closed,
    MILLRACE_BIGQUERY_HOST: closed,
    MILLRACE_BIGQUERY_STORAGE_HOST: closed,
  };
  const message = /not running at 127\.0\.0\.1:\d+\. Start "millrace emulators"/;
  await expectRefusal(['run', 'transactions', '--target', 'emulators'], message, env);
});
