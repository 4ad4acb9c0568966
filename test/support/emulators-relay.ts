import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** A TCP relay in front of an emulator, through which one test can stage an outage. */
export async function relayTo(address: string) {
  const [host, port] = address.split(':');
  const sockets = new Set<Socket>();
  let isDown = false;
  const server = createServer((client) => {
    if (isDown) return void client.destroy();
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
  onTestFinished(() => {
    dropAll();
    server.close();
  });

  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Open connections go silent for good, with no error. New ones work. */
    silence: () => sockets.forEach((socket) => socket.unpipe()),
    /** Breaks open connections and refuses new ones, until `mend`. */
    cut() {
      isDown = true;
      dropAll();
    },
    mend() {
      isDown = false;
    },
  };
}
