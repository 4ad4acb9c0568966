export { openClient, type Client, type ClientOptions } from './client.js';
export type { Snapshot, ValueReader } from './snapshot.js';
