import { codecOf } from '../dist/src/avro/codec.js';
import { columnsOf } from '../dist/src/avro/columns.js';

/**
 * The part of a warehouse that a worker on new state uses. From each row that is delivered to
 * `table` it decodes the checksum's fields, adds them up, and keeps nothing.
 */
export class CountingWarehouse {
  rows = 0;
  checksum = 0;
  /** By `performance.now()`. */
  lastRowAt = undefined;
  #table;
  #checksum;
  #tables = new Map();
  #streamLengths = new Map();

  constructor(table, checksum) {
    this.#table = table;
    this.#checksum = checksum;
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
      const { decode } = codecOf(this.#checksum.fields);
      for (const row of rows) this.checksum += this.#checksum.of(decode(row, table.schema));
      this.rows += rows.length;
      this.lastRowAt = performance.now();
    }
    return { kind: 'stored' };
  }

  async finalize(stream) {
    return this.#streamLengths.get(stream);
  }
}
