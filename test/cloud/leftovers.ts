import { BigQuery } from '@google-cloud/bigquery';
import { v1 } from '@google-cloud/pubsub';
import { grpcOptions, restClient } from '../../src/gcp/client-options.js';
import type { Connection } from '../../src/gcp/connection.js';
import { HOP_SOURCE } from '../../src/load/hop.js';

type Picks = (name: string) => boolean;

export const hopResources = (project: string): string[] => [
  `projects/${project}/subscriptions/${HOP_SOURCE.subscription}`,
  `projects/${project}/topics/${HOP_SOURCE.topic.name}`,
];

/** Deletes what is picked, and gives the full names of the rest. */
export async function deletePubSub(connection: Connection, picks: Picks): Promise<string[]> {
  const options = grpcOptions(connection, 'pubsub');
  const subscriber = new v1.SubscriberClient({ ...options });
  const publisher = new v1.PublisherClient({ ...options });
  const schemas = new v1.SchemaServiceClient({ ...options });
  const clients = [subscriber, publisher, schemas];
  const project = `projects/${connection.project}`;
  const kept: string[] = [];

  async function sweep(
    listing: Promise<[{ name?: string | null }[], ...unknown[]]>,
    remove: (name: string) => Promise<unknown>,
  ): Promise<void> {
    for (const { name } of (await listing)[0]) {
      if (picks(name!)) await remove(name!);
      else kept.push(name!);
    }
  }

  try {
    await Promise.all(clients.map((client) => client.initialize()));
    await sweep(subscriber.listSubscriptions({ project }), (subscription) =>
      subscriber.deleteSubscription({ subscription }),
    );
    await sweep(publisher.listTopics({ project }), (topic) => publisher.deleteTopic({ topic }));
    await sweep(schemas.listSchemas({ parent: project }), (name) => schemas.deleteSchema({ name }));
  } finally {
    await Promise.all(clients.map((client) => client.close()));
  }
  return kept;
}

export const pubSubResources = (connection: Connection): Promise<string[]> =>
  deletePubSub(connection, () => false);

/** Deletes what is picked, with its tables, and gives the ids of the rest. */
export async function deleteDatasets(connection: Connection, picks: Picks): Promise<string[]> {
  const [datasets] = await restClient(connection, (options) => new BigQuery(options)).getDatasets();
  for (const dataset of datasets) if (picks(dataset.id!)) await dataset.delete({ force: true });
  return datasets.map(({ id }) => id!).filter((id) => !picks(id));
}
