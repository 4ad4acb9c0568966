import { describe } from 'vitest';
import { documentStoreContract } from '../contracts/document-store.js';
import { messagingContract } from '../contracts/messaging.js';
import { warehouseContract } from '../contracts/warehouse.js';
import { Cloud } from './cloud.js';
import { FakeStore } from './fakes/store.js';
import { FakeWarehouse } from './fakes/warehouse.js';

describe("the simulator's store", () => documentStoreContract({ open: () => new FakeStore() }));

describe("the simulator's warehouse", () => warehouseContract(() => new FakeWarehouse()));

describe("the simulator's Pub/Sub", () => {
  let cloud: Cloud;
  messagingContract({
    open(sources) {
      cloud = new Cloud();
      cloud.pubsub.provision(sources);
      return cloud.pubsub.messagingFor(cloud.newMachine());
    },
    pass: (ms) => cloud.world.pass(ms),
    settle: (call) => cloud.world.settle(call),
  });
});
