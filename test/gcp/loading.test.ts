import { once } from 'node:events';
import { expect, it } from 'vitest';
import { startScript } from '../support/script.js';

// Vitest finds named exports in CommonJS packages where Node itself finds none.
it('loads the Firestore and Pub/Sub adapters in plain Node', async () => {
  const { child } = startScript(`
    export * from './src/gcp/firestore/open.js';
    export * from './src/gcp/pubsub/open.js';
    export * from './src/gcp/pubsub/provision.js';
  `);

  expect((await once(child, 'exit'))[0]).toBe(0);
});
