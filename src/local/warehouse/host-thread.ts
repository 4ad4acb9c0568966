/** The entry point of the thread that serves the warehouse. See host.ts. */
import { on } from 'node:events';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import type { Started, ThreadData } from './host.js';
import { serve } from './server.js';
import { failureOf } from './wire.js';

if (parentPort) {
  const { folder, closed } = workerData as ThreadData;
  const host = await serve(folder).catch(failureOf);
  parentPort.postMessage(('stop' in host ? { serving: true } : host) satisfies Started);
  if ('stop' in host) {
    for await (const [message] of on(parentPort, 'message')) {
      if (message === 'stop') break;
      host.accept(message as MessagePort);
    }
    await host.stop();
  }
  Atomics.store(closed, 0, 1);
  Atomics.notify(closed, 0);
}
