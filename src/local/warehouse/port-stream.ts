import { Duplex } from 'node:stream';
import type { MessagePort } from 'node:worker_threads';

/**
 * A connection between two threads. A socket takes about 200 KB at each turn of the event loop, so the
 * warehouse would wait for a busy worker's rows. A port takes them all at once.
 */
export function portStream(port: MessagePort): Duplex {
  const stream = new Duplex({
    allowHalfOpen: false,
    read() {},
    write(bytes: Buffer, _encoding, done) {
      port.postMessage(bytes);
      done();
    },
    destroy(error, done) {
      port.close();
      done(error);
    },
  });
  port.on('message', (bytes: Uint8Array) => stream.push(bytes));
  port.once('close', () => {
    stream.push(null);
    // As a socket does, so that the stream ends even if no one is reading.
    stream.read(0);
  });
  return stream;
}
