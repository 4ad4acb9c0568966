import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { CASE_FILES } from './cases.js';
import { openDatabase } from './duckdb.js';

let database;

beforeAll(async () => {
  database = await openDatabase();
  await database.run('CREATE SCHEMA shop');
  await database.run(`CREATE TABLE shop.orders (
    id INT64 NOT NULL, uid STRING, price NUMERIC, ts TIMESTAMP, tags ARRAY<STRING>,
    items ARRAY<STRUCT<sku STRING, n INT64>>, address STRUCT<city STRING, zip INT64>, extra JSON)`);
  await database.run(`INSERT shop.orders VALUES
    (1, 'ann', 10.10, '2026-01-01 10:00:00', ['b', 'a'], [('x', 1), ('y', 2)], ('Oslo', 1), JSON '{"k": [1, {"z": "deep"}]}'),
    (2, 'ann', 20.20, '2026-01-01 23:30:00', [], [], ('Rome', 2), NULL),
    (3, 'bob', 5, '2026-01-03 08:00:00', ['c'], [('x', 5)], NULL, NULL),
    (4, NULL, NULL, NULL, [], [], NULL, NULL)`);
  await database.run(`CREATE TABLE shop.users AS
    SELECT 'ann' AS uid, 30 AS age UNION ALL SELECT 'cy', 40`);
});

afterAll(() => database.close());

describe.each(CASE_FILES)('$file', ({ cases }) => {
  for (const { sql, expected } of cases) {
    it(sql, async () => {
      const answer = database.show(
        /^(SELECT|WITH|\(SELECT.*UNION)\b/.test(sql) ? sql : `SELECT ${sql}`,
      );
      if (expected.startsWith('error: ')) await expect(answer).rejects.toThrow(expected.slice(7));
      else expect(await answer).toBe(expected);
    });
  }
});
