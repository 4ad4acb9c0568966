import type { Connection } from '../src/gcp/connection.js';
import { loopbackAddress } from '../src/gcp/loopback.js';

export type Hosts = NonNullable<Connection['emulators']>;
export type Service = keyof Hosts;

export const LOOPBACK = '127.0.0.1';
/** The project, unless another is named. */
export const EMULATOR_PROJECT = 'millrace-local';

export const SERVICES = {
  pubsub: { title: 'The Pub/Sub emulator', variable: 'PUBSUB_EMULATOR_HOST', port: 8085 },
  firestore: { title: 'The Firestore emulator', variable: 'FIRESTORE_EMULATOR_HOST', port: 8086 },
  bigquery: { title: 'The BigQuery stand-in', variable: 'MILLRACE_BIGQUERY_HOST', port: 9050 },
  bigqueryStorage: {
    title: "The BigQuery stand-in's write service",
    variable: 'MILLRACE_BIGQUERY_STORAGE_HOST',
    port: 9060,
  },
} as const;

export type EmulatorEnv = Record<(typeof SERVICES)[Service]['variable'], string>;

export function byService<T>(make: (service: Service) => T): Record<Service, T> {
  return {
    pubsub: make('pubsub'),
    firestore: make('firestore'),
    bigquery: make('bigquery'),
    bigqueryStorage: make('bigqueryStorage'),
  };
}

/** Where the variables say that the emulators are, or else their default ports. */
export function emulatorHosts(env: Readonly<Record<string, string | undefined>>): Hosts {
  return byService((service) => {
    const { variable, port: defaultPort } = SERVICES[service];
    const given = env[variable]?.trim() || `${LOOPBACK}:${defaultPort}`;
    const { host, port } = loopbackAddress(given.replace(/^http:\/\/|\/$/g, ''), variable);
    return `${host}:${port}`;
  });
}

export function envOf(hosts: Hosts): EmulatorEnv {
  return {
    [SERVICES.pubsub.variable]: hosts.pubsub,
    [SERVICES.firestore.variable]: hosts.firestore,
    [SERVICES.bigquery.variable]: hosts.bigquery,
    [SERVICES.bigqueryStorage.variable]: hosts.bigqueryStorage,
  };
}
