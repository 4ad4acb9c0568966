import { expect, it } from 'vitest';
import transactions from '../../pipelines/transactions.js';
import { checkPermissions } from '../../src/cli/doctor/permissions.js';
import { planOf } from '../../src/model/plan.js';
import { Workspace } from '../support/cli.js';

const NO_TOOLS = { PATH: '', JAVA_HOME: '' };

it('passes local without Java, and says how to get it', async () => {
  const { stdout } = await new Workspace(NO_TOOLS).millrace('doctor');
  expect(stdout).toMatch(/note +Java is not installed\. Run `/);
  expect(stdout).toContain('Ready for the local target.');
});

it('fails with the fix where the data folder cannot be made', async () => {
  const workspace = new Workspace(NO_TOOLS).write({ file: '' });
  const { code, stdout } = await workspace.attempt('doctor', '--data-dir', 'file/data');
  expect(code).toBe(1);
  expect(stdout).toMatch(
    /FAIL +Data folder: .*file is not a folder\. Give another with --data-dir\./,
  );
});

it("asks for each partition's topic and subscription", async () => {
  const subject = { project: 'shop', plan: planOf(transactions), partitions: 2 };
  const checks = await checkPermissions(async (_, permissions) => [...permissions], subject);
  expect(checks.map(({ name }) => name).filter((name) => name.includes('millrace-'))).toEqual([
    'Reading millrace-transactions-p0-sub',
    'Reading millrace-transactions-p1-sub',
    'Publishing to millrace-transactions-p0',
    'Publishing to millrace-transactions-p1',
  ]);
});

it('asks each resource for its permissions, and names the role that is missing', async () => {
  const asked: string[] = [];
  const checks = await checkPermissions(
    async (url, permissions) => {
      asked.push(new URL(url).pathname);
      return permissions.filter((permission) => permission !== 'pubsub.subscriptions.consume');
    },
    { project: 'shop', namespace: 'trial', plan: planOf(transactions) },
  );

  expect(checks.filter(({ ok }) => !ok)).toEqual([
    {
      name: 'Reading transactions-input-sub',
      ok: false,
      detail: expect.stringMatching(
        /Lacks pubsub\.subscriptions\.consume\. Grant roles\/pubsub\.subscriber/,
      ),
    },
  ]);
  expect(asked).toEqual(
    expect.arrayContaining([
      '/v1/projects/shop/subscriptions/transactions-input-sub--trial:testIamPermissions',
      '/bigquery/v2/projects/shop/datasets/ods_trial/tables/transactions:testIamPermissions',
    ]),
  );
});
