import { v1 } from '@google-cloud/pubsub';
import { onTestFinished, vi } from 'vitest';
import { schema } from '../../src/avro/schema.js';
import { grpcOptions } from '../../src/gcp/client-options.js';
import { openPubSub } from '../../src/gcp/pubsub/open.js';
import { provisionPubSub } from '../../src/gcp/pubsub/provision.js';
import { freshConnection } from '../support/emulators.js';

export const order = (...more) =>
  schema({ type: 'record', name: 'Order', fields: [{ name: 'price', type: 'long' }, ...more] });
export const NOTE = { name: 'note', type: 'string', default: 'none' };

export const topicOf = (rest = {}) => ({
  kind: 'topic',
  name: 'orders',
  encoding: 'json',
  ...rest,
});
export const sourceOf = (topic = topicOf(), rest = {}) => ({
  name: 'orders',
  topic,
  subscription: 'orders-sub',
  ordered: false,
  ...rest,
});

/** A fresh project, with our adapter and Google's own clients on it. */
export function freshPubSub() {
  const connection = freshConnection();
  const log = { debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() };
  const closing = (resource) => {
    onTestFinished(() => resource.close());
    return resource;
  };
  const client = (Client) => closing(new Client({ ...grpcOptions(connection, 'pubsub') }));
  return {
    connection,
    log,
    path: (name) => `projects/${connection.project}/${name}`,
    publisher: client(v1.PublisherClient),
    subscriber: client(v1.SubscriberClient),
    schemas: client(v1.SchemaServiceClient),
    provision: (resources, options = {}) =>
      provisionPubSub(
        connection,
        { sources: [], sinks: [], sideInputs: [], ...resources },
        options,
      ),
    open: ({ namespace, pubsub = connection.emulators.pubsub } = {}) =>
      closing(
        openPubSub(
          { ...connection, emulators: { ...connection.emulators, pubsub } },
          { namespace, log },
        ),
      ),
  };
}
