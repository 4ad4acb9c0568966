import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe } from 'vitest';
import { type StandIn, startStandIn } from '../../emulators/bigquery/server.js';
import { openBigQuery } from '../../src/gcp/bigquery/open.js';
import { openCore } from '../../src/local/warehouse/core.js';
import { DuckWarehouse } from '../../src/local/warehouse/duck-warehouse.js';
import { openLocalWarehouse } from '../../src/local/warehouse/open.js';
import { warehouseContract, warehouseSqlContract } from '../contracts/warehouse.js';
import { connectionTo } from './support.js';

const dataDir = mkdtempSync(join(tmpdir(), 'millrace-'));
let standIn: StandIn;
beforeAll(async () => void (standIn = await startStandIn({ restPort: 0, grpcPort: 0 })));
afterAll(async () => {
  await standIn.stop();
  rmSync(dataDir, { recursive: true });
});

describe.each([
  ['DuckDB', async () => new DuckWarehouse(await openCore())],
  ['DuckDB through its socket', () => openLocalWarehouse(dataDir)],
  ['the BigQuery adapter on the stand-in', () => openBigQuery(connectionTo(standIn))],
])('%s', (_, open) => {
  describe('as a warehouse', () => warehouseContract(open));
  describe('with SQL', () => warehouseSqlContract(open));
});
