import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Connection } from '../../src/gcp/connection.js';

export function connectionTo(
  server: { restHost: string; grpcHost: string },
  project = 'test-project',
): Connection {
  const emulators = { bigquery: server.restHost, bigqueryStorage: server.grpcHost };
  return { project, emulators: { ...emulators, pubsub: '', firestore: '' } };
}

/** A folder that lasts as long as the test. */
export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
