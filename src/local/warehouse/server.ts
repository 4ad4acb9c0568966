import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { serialize } from 'node:v8';
import { openCore } from './core.js';
import { DatabaseInUse } from './database.js';
import { DuckWarehouse } from './duck-warehouse.js';
import { removeSocket, withSocketPath } from './socket-path.js';
import { Channel, failureOf, PROTOCOL, type Request, unpackRows } from './wire.js';

/** How long a stop waits for calls in progress. After that, their clients start them again. */
const DRAIN_MS = 2000;
/** A frozen client must not hold up the loads behind its own. */
const MAX_LOAD_SILENCE_MS = 60_000;

export interface Host {
  stop(): Promise<void>;
}

/** Who has the database open, if another process does. */
export interface InUse {
  readonly inUse: string;
}

/** Opens the folder's database and serves it on the folder's socket. */
export async function serve(folder: string): Promise<Host | InUse> {
  let warehouse: DuckWarehouse;
  try {
    warehouse = new DuckWarehouse(await openCore(folder));
  } catch (error) {
    if (error instanceof DatabaseInUse) return { inUse: error.message };
    throw error;
  }

  const calls = new Map<Socket, Promise<void>>();
  const server = createServer((socket) => {
    calls.set(
      socket,
      answer(warehouse, socket).finally(() => calls.delete(socket)),
    );
  });
  try {
    await removeSocket(folder);
    await withSocketPath(folder, (path) => once(server.listen(path), 'listening'));
  } catch (error) {
    await warehouse.close();
    throw error;
  }

  return {
    async stop() {
      server.close();
      const cutOff = setTimeout(() => calls.forEach((_, socket) => socket.destroy()), DRAIN_MS);
      await Promise.all([...calls.values(), removeSocket(folder)]);
      clearTimeout(cutOff);
      await warehouse.close();
    },
  };
}

async function answer(warehouse: DuckWarehouse, socket: Socket): Promise<void> {
  const channel = new Channel(socket);
  const abandoned = new AbortController();
  socket.once('close', () => abandoned.abort());

  async function* batches(): AsyncGenerator<Buffer[]> {
    socket.setTimeout(MAX_LOAD_SILENCE_MS, () => socket.destroy());
    for (;;) {
      await channel.send({ kind: 'more' });
      const rows = await channel.receiveBytes();
      if (rows.length === 0) break;
      yield unpackRows(rows);
    }
    socket.setTimeout(0);
  }

  async function perform(request: Request): Promise<unknown> {
    switch (request.call) {
      case 'ping':
        return undefined;
      case 'query':
        for await (const page of warehouse.query(
          request.sql,
          request.parameters,
          abandoned.signal,
        )) {
          await channel.send({ kind: 'page', bytes: serialize(page) });
        }
        return undefined;
      case 'columns':
        return warehouse.columns(request.table);
      case 'provision':
        return warehouse.provision(request.table);
      case 'load':
        return warehouse.load(request.table, request.id, batches());
      case 'createStream':
        return warehouse.createStream(request.table);
      case 'append':
        return warehouse.append(
          request.table,
          request.stream,
          request.offset,
          unpackRows(await channel.receiveBytes()),
        );
      case 'finalize':
        return warehouse.finalize(request.stream);
    }
  }

  try {
    await channel.send({ protocol: PROTOCOL });
    const request = await channel.receive<Request>();
    await channel.send(
      await perform(request).then((value) => ({ kind: 'result', value }) as const, failureOf),
    );
  } catch {
    // The client has gone, so there is no one to tell.
  } finally {
    socket.destroy();
  }
}
