import { codecOf } from '../dist/src/avro/codec.js';
import { columnsOf } from '../dist/src/avro/columns.js';

/**
 * The part of a warehouse that a worker on new state uses. It decodes each row that is delivered to
 * `table`, adds it to the checksum, and keeps nothing.
 */
export class CountingWarehouse {
  rows = 0;
  checksum = 0;
  /** By `performance.now()`. */
  lastRowAt = undefined;
  #table;
  #checksumOf;
  #tables = new Map();
  #streamLengths = new Map();

  constructor(table, checksumOf) {
    this.#table = table;
    this.#checksumOf = checksumOf;
  }

  async provision(table) {
    this.#tables.set(table.name, columnsOf(table.schema));
  }

  async columns(name) {
    return this.#tables.get(name);
  }

  async createStream(table) {
    const stream = `${table.name}/${this.#streamLengths.size}`;
    this.#streamLengths.set(stream, 0);
    return stream;
  }

  async append(table, stream, offset, rows) {
    const length = this.#streamLengths.get(stream);
    if (offset > length) return { kind: 'closed' };
    if (offset < length) return { kind: 'stored' };
    this.#streamLengths.set(stream, length + rows.length);
    if (table.name === this.#table.name) {
      const { decode } = codecOf(table.schema);
      for (const row of rows) this.checksum += this.#checksumOf(decode(row));
      this.rows += rows.length;
      this.lastRowAt = performance.now();
    }
    return { kind: 'stored' };
  }

  async finalize(stream) {
    return this.#streamLengths.get(stream);
  }
}
