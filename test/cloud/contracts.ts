import { setTimeout as sleep } from 'node:timers/promises';
import { describe } from 'vitest';
import { openLog } from '../../src/cli/output/log.js';
import { openBigQuery } from '../../src/gcp/bigquery/open.js';
import { openFirestoreStore } from '../../src/gcp/firestore/open.js';
import { openPubSub } from '../../src/gcp/pubsub/open.js';
import { provisionPubSub } from '../../src/gcp/pubsub/provision.js';
import { documentStoreContract } from '../contracts/document-store.js';
import { messagingContract } from '../contracts/messaging.js';
import { warehouseContract, warehouseSqlContract } from '../contracts/warehouse.js';
import { databaseOf } from './database.js';

if (!process.env.CLOUD_CHECK) throw new Error('Run this through "npm run check:cloud".');
const { connection, namespace } = JSON.parse(process.env.CLOUD_CHECK);
const log = openLog({ target: 'gcp', dataDir: '', logLevel: 'warn', logFormat: 'text' });

/** Each test starts empty, under a name that the clean-up will know. */
let opened = 0;
const fresh = () => `${namespace}_${opened++}`;

describe('Firestore', () => {
  const options = { databaseId: databaseOf(namespace) };
  documentStoreContract({
    open: () =>
      openFirestoreStore(connection, { pipeline: 'contract', namespace: fresh() }, options),
  });
});

describe('Pub/Sub', () => {
  messagingContract({
    async open(sources) {
      const own = fresh();
      // A namespace renames what is published to, but not what is read from.
      const moved = (source) => ({
        ...source,
        topic: { ...source.topic, name: `${source.topic.name}--${own}` },
      });
      const resources = { sources: sources.map(moved), sinks: [], sideInputs: [] };
      await provisionPubSub(connection, resources, { namespace: own });
      const messaging = openPubSub(connection, { namespace: own, log });
      return { ...messaging, subscribe: (source) => messaging.subscribe(moved(source)) };
    },
    pass: (ms) => sleep(ms),
  });
});

describe('BigQuery', () => {
  process.env.CONTRACT_MARK = namespace;
  const open = () => openBigQuery(connection);
  describe('as a warehouse', () => warehouseContract(open));
  describe('with SQL', () => warehouseSqlContract(open));
});
