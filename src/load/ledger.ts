import type { Channel } from './authors.js';
import type { FakeMessage } from './generator.js';

/** The most messages in one run. Each takes some 40 bytes here, and more while it is checked. */
export const MOST_MESSAGES = 10_000_000;

/** What a run has sent. The lists go by serial number, so they hold no duplicates. */
export class Ledger {
  readonly channels: Channel[] = [];
  readonly kinds: FakeMessage['kind'][] = [];
  readonly users: number[] = [];
  readonly times: number[] = [];
  /** Garbled messages that Pub/Sub did not take. */
  readonly refused = new Set<number>();
  readonly counts = { valid: 0, late: 0, malformed: 0, duplicate: 0 };
  sent = 0;
  bytes = 0;
  /** How many inputs the worker is to read. */
  reads = 0;

  get events(): number {
    return this.kinds.length;
  }

  add({ kind, channel, user, time }: FakeMessage, bytes: number): void {
    this.sent += 1;
    this.bytes += bytes;
    this.reads += channel.readers;
    this.counts[kind] += 1;
    if (kind === 'duplicate') return;
    this.channels.push(channel);
    this.kinds.push(kind);
    this.users.push(user);
    this.times.push(time);
  }

  refuse({ serial, channel }: FakeMessage): void {
    this.refused.add(serial);
    this.reads -= channel.readers;
  }

  /** The serial numbers of the well-formed events that went to these topics. */
  *wellFormed(topics: readonly string[]): Iterable<number> {
    for (const [serial, { read }] of this.channels.entries()) {
      if (this.kinds[serial] !== 'malformed' && topics.includes(read.source.topic.name))
        yield serial;
    }
  }
}
