import { request } from 'node:http';
import { afterAll, expect, it } from 'vitest';
import { serve } from '../../src/ui/server.js';

let asked = 0;
const server = await serve(
  {
    assets: new Map([['/', { type: 'text/html', body: 'page' }]]),
    routes: new Map([['count', () => ++asked]]),
  },
  0,
);
afterAll(() => server.close());
const { host, hostname, port, origin } = new URL(server.url);

function statusOf(path: string, headers = {}, method = 'GET') {
  return new Promise((resolve, reject) => {
    request({ hostname, port, path, headers, method }, (reply) =>
      resolve(reply.resume().statusCode),
    )
      .on('error', reject)
      .end();
  });
}

it('listens on loopback, and lets its page load nothing but its own files', async () => {
  expect(hostname).toBe('127.0.0.1');
  const policy = (await fetch(server.url)).headers.get('content-security-policy');
  expect(policy).toMatch(/^default-src 'none'.*frame-ancestors 'none'/);
  expect(policy).not.toMatch(/unsafe|\*|http|data:/);
});

it.each([{}, { origin, 'sec-fetch-site': 'same-origin' }, { host: 'localhost:9000' }])(
  'answers %j',
  async (headers) => expect(await statusOf('/api/count', headers)).toBe(200),
);

it.each([
  { host: 'other.example' },
  { host: `localhost.other.example:${port}`, origin: `http://localhost.other.example:${port}` },
  { origin: 'http://other.example' },
  { origin: 'http://127.0.0.1:1' },
  { origin: `https://${host}` },
  { origin: 'null' },
  { 'sec-fetch-site': 'cross-site' },
  { 'sec-fetch-site': 'same-site' },
])('refuses %j before it does any work', async (headers) => {
  const before = asked;
  expect([await statusOf('/', headers), await statusOf('/api/count', headers)]).toEqual([403, 403]);
  expect(asked).toBe(before);
});

it('only reads', async () => expect(await statusOf('/api/count', {}, 'POST')).toBe(405));

it.each(['/../package.json', '/page/%2e%2e/server.js', '/api/constructor', '//', '/%'])(
  'has nothing at %s',
  async (path) => expect(await statusOf(path)).toBe(404),
);
