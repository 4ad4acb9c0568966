import { once } from 'node:events';
import { createServer } from 'node:http';
import { BigQuery } from '@google-cloud/bigquery';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { grpcOptions, restClient } from '../../src/gcp/client-options.js';

const allAt = (address) => ({
  project: 'shop',
  emulators: { pubsub: address, firestore: address, bigquery: address, bigqueryStorage: address },
});
afterEach(() => vi.unstubAllEnvs());

async function countingServer() {
  const requests = [];
  const server = createServer(({ url }, response) => {
    requests.push(url);
    response.setHeader('content-type', 'application/json').end('{}');
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return { requests, address: `127.0.0.1:${server.address().port}` };
}

describe('off Google Cloud', () => {
  it('gives a project, credentials that fetch nothing, and the endpoint', () => {
    const options = grpcOptions(allAt('localhost:8085'), 'pubsub');

    expect(options).toMatchObject({ projectId: 'shop', apiEndpoint: 'localhost', port: 8085 });
    expect(options.authClient.constructor.name).toBe('PassThroughClient');
  });

  it.each([
    'example.invalid:8085',
    '192.0.2.1:8085',
    '0.0.0.0:8085',
    '127.0.0.1.example.invalid:8085',
    'localhost:1@example.invalid:8085',
    '127.0.0.1',
    '127.0.0.1:0',
    '127.0.0.1:65536',
    '',
  ])('refuses the address %j', (address) => {
    expect(() => grpcOptions(allAt(address), 'firestore')).toThrow(/not a loopback/);
    expect(() => restClient(allAt(address), (options) => options)).toThrow(/not a loopback/);
  });

  it('reaches the stand-in, whatever the environment says', async () => {
    const [standIn, other] = [await countingServer(), await countingServer()];
    for (const name of ['BIGQUERY_EMULATOR_HOST', 'HTTP_PROXY', 'HTTPS_PROXY']) {
      vi.stubEnv(name, `http://${other.address}`);
    }
    for (const name of ['NO_PROXY', 'no_proxy']) vi.stubEnv(name, undefined);

    await restClient(allAt(standIn.address), (options) => new BigQuery(options)).getDatasets();
    expect(standIn.requests).toEqual([expect.stringContaining('/bigquery/v2/projects/shop/')]);
    expect(other.requests).toEqual([]);
  });
});

describe('for Google Cloud', () => {
  it('sets no endpoint or credentials, and hides the emulator variable from the client', () => {
    vi.stubEnv('BIGQUERY_EMULATOR_HOST', 'http://127.0.0.1:1');
    const names = Object.keys(grpcOptions({ project: 'shop' }, 'pubsub'));
    const seen = restClient({ project: 'shop' }, (options) => [
      options,
      process.env.BIGQUERY_EMULATOR_HOST,
    ]);

    expect(names.filter((name) => !name.startsWith('grpc.'))).toEqual(['projectId']);
    expect(seen).toEqual([{ projectId: 'shop' }, undefined]);
    expect(process.env.BIGQUERY_EMULATOR_HOST).toBe('http://127.0.0.1:1');
  });

  it.each(['', 'a/b', 'my project'])('refuses the project %j', (project) => {
    expect(() => grpcOptions({ project }, 'pubsub')).toThrow(/--project/);
  });
});
