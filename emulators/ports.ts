import { once } from 'node:events';
import { type AddressInfo, createServer, type Server } from 'node:net';
import type { Check } from './discovery.js';
import { byService, LOOPBACK, type Service, SERVICES } from './environment.js';

export type Ports = Readonly<Record<Service, number>>;

export const DEFAULT_PORTS: Ports = byService((service) => SERVICES[service].port);

/** Whether each port is free for the emulators to start on. */
export function checkPorts(ports: Ports = DEFAULT_PORTS): Promise<Check[]> {
  const checks = byService(async (service): Promise<Check> => {
    const name = `Port ${ports[service]}`;
    try {
      await close(await listen(ports[service]));
      return { name, ok: true, detail: 'free' };
    } catch {
      const detail =
        `${SERVICES[service].title} needs port ${ports[service]}, which is in use. If the emulators ` +
        `are not already running, stop what uses it, or run \`millrace emulators --ephemeral\`.`;
      return { name, ok: false, detail };
    }
  });
  return Promise.all(Object.values(checks));
}

/** Google's emulators must be told a port. The stand-in takes 0, and finds its own. */
export async function freePorts(): Promise<Ports> {
  const servers = await Promise.all([listen(0), listen(0)]);
  const portOf = (server: Server): number => (server.address() as AddressInfo).port;
  const [pubsub, firestore] = [portOf(servers[0]), portOf(servers[1])];
  await Promise.all(servers.map(close));
  return { pubsub, firestore, bigquery: 0, bigqueryStorage: 0 };
}

async function listen(port: number): Promise<Server> {
  const server = createServer((socket) => socket.destroy()).listen(port, LOOPBACK);
  await once(server, 'listening');
  return server;
}

async function close(server: Server): Promise<void> {
  await once(server.close(), 'close');
}
