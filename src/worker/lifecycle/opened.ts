import type { Subscription } from '../../ports/messaging.js';
import type { Services } from '../../ports/services.js';

/** A stream expires after three idle days, and a lane may leave its own idle for one. */
const KEEP_STREAMS_MS = 24 * 3_600_000;

/** What a worker opened before it was ready. */
export interface Opened {
  /** Empty write streams, by their table's name. */
  readonly streams: Map<string, string>;
  readonly subscriptions: Map<string, Subscription>;
}

/** Services that hand out each of those once, so that a takeover need not wait to open them. */
export function withOpened(
  { warehouse, messaging, clock }: Services,
  { streams, subscriptions }: Opened,
): Partial<Services> {
  const openedAt = clock.now();
  return {
    warehouse: overriding(warehouse, {
      async createStream(table) {
        if (clock.now() - openedAt > KEEP_STREAMS_MS) streams.clear();
        return take(streams, table.name) ?? warehouse.createStream(table);
      },
    }),
    messaging:
      messaging &&
      overriding(messaging, {
        subscribe: async (source) =>
          take(subscriptions, source.subscription) ?? messaging.subscribe(source),
      }),
  };
}

function take<T>(from: Map<string, T>, name: string): T | undefined {
  const found = from.get(name);
  from.delete(name);
  return found;
}

/** An adapter may be an instance of a class, so its own methods must be found, and run on that very object. */
function overriding<Port extends object>(port: Port, methods: Partial<Port>): Port {
  return new Proxy(methods, {
    get(_, name) {
      const member: unknown = Reflect.get(Object.hasOwn(methods, name) ? methods : port, name);
      return typeof member === 'function' ? (member.bind(port) as unknown) : member;
    },
  }) as Port;
}
