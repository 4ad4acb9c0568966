/** The entry point of the thread that serves the warehouse. See host.ts. */
import { once } from 'node:events';
import { parentPort, workerData } from 'node:worker_threads';
import type { Started, ThreadData } from './host.js';
import { serve } from './server.js';
import { failureOf } from './wire.js';

if (parentPort) {
  const { folder, closed } = workerData as ThreadData;
  const host = await serve(folder).catch(failureOf);
  parentPort.postMessage(('stop' in host ? { serving: true } : host) satisfies Started);
  if ('stop' in host) {
    await once(parentPort, 'message');
    await host.stop();
  }
  Atomics.store(closed, 0, 1);
  Atomics.notify(closed, 0);
}
