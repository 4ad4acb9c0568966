import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** A TCP relay in front of an emulator, through which one test can stage an outage. */
export async function relayTo(address: string) {
  const [host, port] = address.split(':');
  const sockets = new Set<Socket>();
  let mode: 'open' | 'cut' | 'swallowing' = 'open';
  const server = createServer((client) => {
    if (mode === 'cut') return void client.destroy();
    if (mode === 'swallowing') return void sockets.add(client.on('error', () => {}));
    const upstream = connect(Number(port), host);
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from);
      from.setNoDelay().pipe(to);
      from.on('error', () => to.destroy()).on('close', () => sockets.delete(from));
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const dropAll = () => sockets.forEach((socket) => socket.destroy());
  const silence = () => sockets.forEach((socket) => socket.unpipe());
  onTestFinished(() => {
    dropAll();
    server.close();
  });

  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Open connections go silent for good, with no error. New ones work. */
    silence,
    /** As `silence`, and so do all that are made until `mend`. */
    blackHole() {
      mode = 'swallowing';
      silence();
    },
    /** Breaks open connections and refuses new ones, until `mend`. */
    cut() {
      mode = 'cut';
      dropAll();
    },
    mend() {
      mode = 'open';
    },
  };
}
