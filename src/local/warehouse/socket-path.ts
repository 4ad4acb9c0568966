import { createHash } from 'node:crypto';
import { mkdtemp, rm, symlink } from 'node:fs/promises';
import { join } from 'node:path';

const SOCKET_FILE = 'socket';
/** macOS allows 103 bytes and Linux 107. A longer path is cut short without a word. */
const MAX_SOCKET_PATH_BYTES = 100;

/** Calls `use` with a path to the folder's socket that is good until `use` ends. */
export async function withSocketPath<T>(
  folder: string,
  use: (path: string) => Promise<T>,
): Promise<T> {
  if (process.platform === 'win32') {
    return use(`\\\\.\\pipe\\millrace-${createHash('sha256').update(folder).digest('hex')}`);
  }
  const path = join(folder, SOCKET_FILE);
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return use(path);

  // Not the user's own temporary folder, whose path may be long too.
  const detour = await mkdtemp('/tmp/millrace-');
  try {
    await symlink(folder, join(detour, 'to'));
    return await use(join(detour, 'to', SOCKET_FILE));
  } finally {
    await rm(detour, { recursive: true });
  }
}

/** Only for the process that has the database open: any socket there is its own, or a dead one's. */
export function removeSocket(folder: string): Promise<void> {
  return rm(join(folder, SOCKET_FILE), { force: true });
}
