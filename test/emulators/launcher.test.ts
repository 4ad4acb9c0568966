import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { checkInstallation, findInstallation } from '../../emulators/discovery.js';
import { emulatorHosts } from '../../emulators/environment.js';
import { startEmulators } from '../../emulators/launcher.js';
import { checkPorts, freePorts } from '../../emulators/ports.js';
import { startScript } from '../support/script.js';

/* The launcher, with a quick program in Java's place. test/slow has it with the real emulators. */

const FAKE_JAVA = `#!${process.execPath}
const port = /--port=(\\d+)/.exec(process.argv.join(' '))?.[1];
if (port && process.env.JAVA_FAILS) { console.error(process.env.JAVA_FAILS); process.exit(1); }
if (port) require('node:http').createServer((request, response) => {
  response.end(request.url === '/pids' ? JSON.stringify({ java: process.pid, guard: process.ppid }) : 'Ok');
}).listen(port, '127.0.0.1');`;

const INSTALLED = {
  'sdk/bin/java': FAKE_JAVA,
  'sdk/bin/gcloud': '',
  'sdk/platform/pubsub-emulator/lib/cloud-pubsub-emulator-1-all.jar': '',
  'sdk/platform/cloud-firestore-emulator/cloud-firestore-emulator.jar': '',
};

function install(files = INSTALLED) {
  const root = mkdtempSync(join(tmpdir(), 'millrace-sdk-'));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), text.replace('ROOT', root), { mode: 0o755 });
  }
  vi.stubEnv('PATH', join(root, 'sdk/bin'));
  vi.stubEnv('JAVA_HOME', undefined);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(root, { recursive: true });
  });
  return root;
}

async function areFree(env) {
  const hosts = Object.entries(emulatorHosts(env));
  const ports = Object.fromEntries(hosts.map(([name, host]) => [name, Number(host.split(':')[1])]));
  return (await checkPorts(ports)).map(({ ok }) => ok);
}
const ALL_FREE = [true, true, true, true];

describe('the environment', () => {
  it('falls back on the default ports', () => {
    expect(
      emulatorHosts({ PUBSUB_EMULATOR_HOST: '[::1]:1234', FIRESTORE_EMULATOR_HOST: '' }),
    ).toEqual({
      pubsub: '[::1]:1234',
      firestore: '127.0.0.1:8086',
      bigquery: '127.0.0.1:9050',
      bigqueryStorage: '127.0.0.1:9060',
    });
  });

  it('refuses another machine, naming the variable', () => {
    expect(() => emulatorHosts({ MILLRACE_BIGQUERY_HOST: 'example.invalid:9050' })).toThrow(
      /MILLRACE_BIGQUERY_HOST .* not a loopback/,
    );
  });
});

describe('discovery', () => {
  it('gives the command that installs each missing part', async () => {
    install({});

    const checks = await checkInstallation();
    expect(checks.map(({ ok }) => ok)).toEqual([false, false, false, false]);
    await expect(findInstallation()).rejects.toThrow(
      /Java is not .*install.*\ngcloud is not .*install.*\n.*install pubsub-emulator.*\n.*install cloud-firestore-emulator/,
    );
  });

  it('asks a wrapper of gcloud where the rest is', async () => {
    const root = install({ ...INSTALLED, 'shims/gcloud': '#!/bin/sh\necho ROOT/sdk' });

    const found = await findInstallation({
      PATH: join(root, 'shims'),
      JAVA_HOME: join(root, 'sdk'),
    });
    expect(found.pubsubJar).toContain(join(root, 'sdk/platform'));
  });
});

describe('the launcher', () => {
  it('names a port in use', async () => {
    const root = install();
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    onTestFinished(() => void server.close());
    const { port } = server.address();
    const ports = { ...(await freePorts()), firestore: port };

    await expect(startEmulators({ ephemeral: false, dataDir: root, ports })).rejects.toThrow(
      `The Firestore emulator needs port ${port}, which is in use`,
    );
  });

  it('shows why an emulator could not start', async () => {
    install();
    vi.stubEnv('JAVA_FAILS', 'java.lang.UnsupportedClassVersionError');

    await expect(startEmulators({ ephemeral: true })).rejects.toThrow(
      /could not start.*newer Java.*\njava.lang.Unsupported/,
    );
  });

  it.each(['java', 'guard'])(
    'reports the death of a %s process, and stops the rest',
    async (victim) => {
      install();
      const { env, ended } = await startEmulators({ ephemeral: true });
      const pids = await (await fetch(`http://${env.PUBSUB_EMULATOR_HOST}/pids`)).json();
      process.kill(pids[victim], 'SIGKILL');

      await expect(ended).rejects.toThrow('The Pub/Sub emulator stopped unexpectedly');
      expect(await areFree(env)).toEqual(ALL_FREE);
    },
  );

  it.each([
    ['SIGINT', 0],
    ['SIGTERM', 0],
    ['SIGKILL', null],
  ])('leaves nothing running after %s', async (signal, exitCode) => {
    install();
    const { child, lines } = startScript(`
      import { startEmulators } from './emulators/launcher.js';
      const { env, ended } = await startEmulators({ ephemeral: true });
      console.log(JSON.stringify(env));
      await ended;
    `);
    const env = JSON.parse((await once(lines, 'line'))[0]);
    expect(await areFree(env)).toEqual([false, false, false, false]);
    child.kill(signal);

    expect((await once(child, 'exit'))[0]).toBe(exitCode);
    await vi.waitFor(async () => expect(await areFree(env)).toEqual(ALL_FREE), 10_000);
  });
});
