import { v1 } from '@google-cloud/bigquery-storage';
import { status } from '@grpc/grpc-js';
import type { Schema } from '../../avro/schema.js';
import { MillraceError, NotYet } from '../../base/errors.js';
import { changeSchema } from '../../model/changes.js';
import type { TableResource } from '../../model/resources.js';
import type { AppendResult } from '../../ports/warehouse.js';
import { rejectOversized } from '../../warehouse/append-limits.js';
import { splitTableName } from '../../warehouse/names.js';
import { checkPrimaryKey, tableChanges } from '../../warehouse/table-changes.js';
import { grpcOptions } from '../client-options.js';
import type { Connection } from '../connection.js';
import { codeOf, detailsOf, Link } from '../link.js';
import { AppendConnection, type AppendReply, type WriteClient } from './append-connection.js';
import { withDeadline } from './deadline.js';
import { grpcFailure } from './failures.js';
import { type ProtoEncoder, protoEncoder } from './proto-rows.js';
import type { Rest } from './rest.js';
import { getTable, primaryKeyOf, tableColumns } from './tables.js';
import { faultOf, NO_CHANGES, ReplyError } from './write-errors.js';

const DEADLINE_MS = 30_000;
const MAX_CONNECTIONS = 256;
/** For so long after a table is made, a denial is taken to mean that it has not been noticed. */
const NEW_TABLE_MS = 10 * 60_000;

/** Where rows go, and on which of our connections. */
interface Route {
  readonly stream: string;
  readonly connection: string;
  /** Absent for changes, which go to the default stream. */
  readonly offset?: number;
}

/** The Storage Write API: committed streams for rows, and a table's default stream for changes. */
export class WriteStreams {
  private readonly link: Link<WriteClient>;
  private readonly connections = new Map<string, AppendConnection>();
  /** The connections to default streams that have a request in flight. */
  private readonly busy = new Set<string>();
  private readonly encoders = new WeakMap<Schema, ProtoEncoder>();

  constructor(
    connection: Connection,
    private readonly rest: Rest,
  ) {
    const options = grpcOptions(connection, 'bigqueryStorage');
    this.link = new Link(() => new v1.BigQueryWriteClient({ ...options }));
  }

  async create({ name }: TableResource): Promise<string> {
    const parent = this.pathOf(name);
    try {
      const [stream] = await this.link.call(DEADLINE_MS, (client, options) =>
        client.createWriteStream({ parent, writeStream: { type: 'COMMITTED' } }, options),
      );
      if (!stream.name) throw new Error('The reply names no stream.');
      return stream.name;
    } catch (error) {
      throw await this.explain(error, name);
    }
  }

  append(
    table: TableResource,
    stream: string,
    offset: number,
    rows: readonly Uint8Array[],
  ): Promise<AppendResult> {
    return this.send(table, table.schema, { stream, connection: stream, offset }, rows);
  }

  async applyChanges(table: TableResource, changes: readonly Uint8Array[]): Promise<AppendResult> {
    const stream = `${this.pathOf(table.name)}/streams/_default`;
    if (changes.length === 0) {
      await this.checkFit(table);
      await this.link
        .call(DEADLINE_MS, (client, options) => client.getWriteStream({ name: stream }, options))
        .catch(async (error: unknown) => Promise.reject(await this.explain(error, table.name)));
    }
    // All callers share the stream, and a connection carries one request at a time.
    let connection = stream;
    while (this.busy.has(connection)) connection += '+';
    this.busy.add(connection);
    try {
      return await this.send(table, changeSchema(table.schema), { stream, connection }, changes);
    } finally {
      this.busy.delete(connection);
    }
  }

  private async send(
    table: TableResource,
    schema: Schema,
    route: Route,
    rows: readonly Uint8Array[],
  ): Promise<AppendResult> {
    const { offset } = route;
    const encoder = this.encoders.get(schema) ?? protoEncoder(schema);
    this.encoders.set(schema, encoder);
    const encoded = encoder.encode(rows);
    if (!Array.isArray(encoded)) return encoded;
    const oversized = rejectOversized(encoded);
    if (oversized) return oversized;
    // BigQuery refuses a request with no rows.
    if (rows.length === 0) return { kind: 'stored' };

    try {
      const reply = await this.link.call(DEADLINE_MS, (client) =>
        withDeadline(DEADLINE_MS, this.connection(client, route, encoder).send(offset, encoded)),
      );
      return resultOf(reply);
    } catch (error) {
      // A late reply must not be taken for the next request's, and new columns need a new connection.
      this.disconnect(route.connection);
      const fault = faultOf(error);
      if (fault === 'already stored') return { kind: 'stored' };
      if (fault === 'stream closed' && offset !== undefined) return { kind: 'closed' };
      if (fault !== 'refused' && fault !== 'extra fields' && fault !== 'no changes')
        throw await this.explain(error, table.name);
      // Rows must not take the blame for a table that has changed under them.
      await this.checkFit(table);
      if (fault === 'refused') return { kind: 'refused', reason: detailsOf(error) };
      if (fault === 'no changes')
        throw new NotYet(
          `BigQuery to take changes for ${table.name}. It says: ${detailsOf(error)}`,
        );
      throw new NotYet(
        `BigQuery to notice the new columns of ${table.name}, which can take minutes`,
      );
    }
  }

  async finalize(name: string): Promise<number | undefined> {
    this.disconnect(name);
    try {
      const [{ rowCount }] = await this.link.call(DEADLINE_MS, (client, options) =>
        client.finalizeWriteStream({ name }, options),
      );
      return Number(rowCount ?? 0);
    } catch (error) {
      const fault = faultOf(error);
      if (fault === 'stream closed' || fault === 'refused') return undefined;
      const [, project, , dataset, , table] = name.split('/');
      const prefix = project === this.rest.project ? '' : `${project}.`;
      throw await this.explain(error, `${prefix}${dataset}.${table}`);
    }
  }

  close(): Promise<void> {
    for (const stream of this.connections.keys()) this.disconnect(stream);
    return this.link.close();
  }

  private pathOf(name: string): string {
    const { project = this.rest.project, dataset, table } = splitTableName(name);
    return `projects/${project}/datasets/${dataset}/tables/${table}`;
  }

  private connection(client: WriteClient, route: Route, encoder: ProtoEncoder): AppendConnection {
    const existing = this.connections.get(route.connection);
    if (existing?.open && existing.encoder === encoder) return existing;
    this.disconnect(route.connection);
    const [oldest = ''] = this.connections.keys();
    if (this.connections.size >= MAX_CONNECTIONS) this.disconnect(oldest);
    const connection = new AppendConnection(client, route.stream, encoder);
    this.connections.set(route.connection, connection);
    return connection;
  }

  private disconnect(stream: string): void {
    this.connections.get(stream)?.close();
    this.connections.delete(stream);
  }

  private async checkFit(table: TableResource): Promise<void> {
    const { name } = table;
    const existing = await getTable(this.rest, name);
    checkPrimaryKey(table, primaryKeyOf(existing));
    const { added } = tableChanges(table, tableColumns(existing));
    if (added.length === 0) return;
    throw new MillraceError(
      `The rows do not fit table ${name}: it has no column ${added.join(', ')}. Run \`millrace provision\`.`,
    );
  }

  /** The write service answers alike for a missing, a new and a forbidden table. The REST API tells them apart. */
  private async explain(error: unknown, name: string): Promise<Error> {
    const fault = faultOf(error);
    const text = `Could not write to ${name}: ${detailsOf(error)}.`;
    if (fault === 'encryption key') {
      return new MillraceError(
        `${text} Check that the table's Cloud KMS key is enabled, and that BigQuery may use it.`,
      );
    }
    const isUnknown = codeOf(error) === status.NOT_FOUND;
    if (fault === 'denied' || isUnknown) {
      const { creationTime } = await getTable(this.rest, name);
      if (isUnknown || Date.now() - Number(creationTime) < NEW_TABLE_MS) {
        return new NotYet(
          `BigQuery to notice the new table ${name}, or a grant of roles/bigquery.dataEditor on it`,
        );
      }
    }
    return fault === 'key service' ? new Error(text) : grpcFailure(error, `write to ${name}`);
  }
}

/** Throws for a reply with any error but that of rows. */
function resultOf({ appendResult, error, rowErrors }: AppendReply): AppendResult {
  // BigQuery may report this fault of the table as one of each row.
  const message = rowErrors?.[0]?.message ?? '';
  if (NO_CHANGES.test(message)) throw new ReplyError({ code: status.INVALID_ARGUMENT, message });
  if (rowErrors?.length) {
    const rows = rowErrors.map((row) => ({
      index: Number(row.index ?? 0),
      reason: row.message ?? '',
    }));
    return { kind: 'rejected', rows };
  }
  if (appendResult) return { kind: 'stored' };
  throw new ReplyError(error);
}
