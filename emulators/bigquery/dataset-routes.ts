import type { Catalog } from '../../src/local/warehouse/catalog.js';
import { Refusal } from '../../src/local/warehouse/errors.js';
import { readJson, type Routes } from './http.js';

export const LOCATION = 'US';

export async function requireDataset(
  catalog: Catalog,
  project: string,
  dataset: string,
): Promise<void> {
  if ((await catalog.datasets()).includes(dataset)) return;
  throw new Refusal('notFound', `Not found: Dataset ${project}:${dataset}`);
}

export function datasetRoutes(catalog: Catalog): Routes {
  const resource = (projectId: string, datasetId: string): object => ({
    kind: 'bigquery#dataset',
    id: `${projectId}:${datasetId}`,
    datasetReference: { projectId, datasetId },
    location: LOCATION,
  });

  return {
    async 'GET datasets'({ project }) {
      const datasets = (await catalog.datasets()).map((name) => resource(project, name));
      return { kind: 'bigquery#datasetList', datasets };
    },

    async 'POST datasets'(request) {
      const body = await readJson<{ datasetReference?: { datasetId?: string } }>(request);
      const dataset = body.datasetReference?.datasetId ?? '';
      if ((await catalog.datasets()).includes(dataset)) {
        throw new Refusal('duplicate', `Already Exists: Dataset ${request.project}:${dataset}`);
      }
      await catalog.createDataset(dataset);
      return resource(request.project, dataset);
    },

    async 'GET datasets/*'({ project, ids: [dataset = ''] }) {
      await requireDataset(catalog, project, dataset);
      return resource(project, dataset);
    },

    async 'DELETE datasets/*'({ project, ids: [dataset = ''], query }) {
      await requireDataset(catalog, project, dataset);
      const withTables = query.get('deleteContents')?.toLowerCase() === 'true';
      if (!withTables && (await catalog.tables(dataset)).length > 0) {
        throw new Refusal('resourceInUse', `Dataset ${project}:${dataset} is still in use`);
      }
      await catalog.dropDataset(dataset);
    },
  };
}
