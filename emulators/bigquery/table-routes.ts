import type { Table } from '../../src/local/warehouse/catalog.js';
import type { Core } from '../../src/local/warehouse/core.js';
import { Refusal } from '../../src/local/warehouse/errors.js';
import { requireDataset } from './dataset-routes.js';
import { readJson, type RestRequest, type Routes, unsupported } from './http.js';
import { cellsOfJson } from './json-rows.js';
import { pagingOf, restPage } from './rest-rows.js';
import {
  columnsOfFields,
  definitionOf,
  etagOf,
  nameOf,
  requireTable,
  type TableReference,
  tableResource,
  type TableShape,
} from './table-resource.js';

const MAX_INSERT_ROWS = 50_000;
const OTHER_KINDS_OF_TABLE = [
  'view',
  'materializedView',
  'externalDataConfiguration',
  'rangePartitioning',
];

interface InsertAll {
  readonly rows?: readonly { readonly json?: unknown }[];
  readonly ignoreUnknownValues?: boolean;
  readonly skipInvalidRows?: boolean;
}

export function tableRoutes({ catalog, streams, queries }: Core): Routes {
  const tableOf = ({ project, ids }: RestRequest): Promise<Table> =>
    requireTable(catalog, project, ids.join('.'));

  async function patch(request: RestRequest): Promise<object> {
    const { schema } = await readJson<TableShape>(request);
    const expected = request.message.headers['if-match'];
    await catalog.alterTable((await tableOf(request)).name, (table) => {
      if (expected !== undefined && expected !== etagOf(table)) {
        throw new Refusal('conditionNotMet', 'Precondition check failed.');
      }
      return schema ? columnsOfFields(schema.fields) : table.columns;
    });
    return tableResource(request.project, await tableOf(request));
  }

  return {
    async 'GET datasets/*/tables'({ project, ids: [dataset = ''] }) {
      await requireDataset(catalog, project, dataset);
      const names = await catalog.tables(dataset);
      const found = await Promise.all(names.map((name) => catalog.find(`${dataset}.${name}`)));
      const tables = found.flatMap((table) => (table ? [tableResource(project, table)] : []));
      return { kind: 'bigquery#tableList', tables, totalItems: tables.length };
    },

    async 'POST datasets/*/tables'(request) {
      const {
        project,
        ids: [datasetId = ''],
      } = request;
      const body = await readJson<TableShape & { tableReference?: TableReference }>(request);
      for (const kind of OTHER_KINDS_OF_TABLE)
        if (kind in body) unsupported(`a table with ${kind}`);
      await requireDataset(catalog, project, datasetId);
      const name = nameOf({ ...body.tableReference, datasetId });
      if (!(await catalog.createTable(definitionOf(name, body)))) {
        throw new Refusal('duplicate', `Already Exists: Table ${project}:${name}`);
      }
      return tableResource(project, await requireTable(catalog, project, name));
    },

    'GET datasets/*/tables/*': async (request) =>
      tableResource(request.project, await tableOf(request)),
    'PATCH datasets/*/tables/*': patch,
    'PUT datasets/*/tables/*': patch,
    'DELETE datasets/*/tables/*': async (request) =>
      catalog.dropTable((await tableOf(request)).name),

    async 'GET datasets/*/tables/*/data'(request) {
      if (request.query.get('selectedFields')) unsupported('selectedFields');
      const result = await queries.run(`SELECT * FROM \`${(await tableOf(request)).name}\``, []);
      try {
        return {
          kind: 'bigquery#tableDataList',
          ...(await restPage(result, pagingOf(request.query))),
        };
      } finally {
        result.close();
      }
    },

    async 'POST datasets/*/tables/*/insertAll'(request) {
      const {
        rows = [],
        ignoreUnknownValues = false,
        skipInvalidRows,
      } = await readJson<InsertAll>(request);
      if (rows.length === 0 || rows.length > MAX_INSERT_ROWS) {
        throw new Refusal('invalid', `A request must have from 1 to ${MAX_INSERT_ROWS} rows.`);
      }
      const { name, columns } = await tableOf(request);
      const options = { ignoreUnknown: ignoreUnknownValues, json: 'as text' } as const;
      const format = { columns, read: (text: string) => cellsOfJson(text, columns, options) };
      const texts = rows.map(({ json = {} }) => JSON.stringify(json));

      const rejected = await streams.insert(name, format, texts);
      const reasons = new Map(rejected?.rows.map(({ index, reason }) => [index, reason]));
      if (rejected && skipInvalidRows) {
        await streams.insert(
          name,
          format,
          texts.filter((_, index) => !reasons.has(index)),
        );
      }
      const insertErrors = texts.flatMap((_, index) => {
        const message = reasons.get(index);
        if (message !== undefined) return [{ index, errors: [{ reason: 'invalid', message }] }];
        return skipInvalidRows ? [] : [{ index, errors: [{ reason: 'stopped', message: '' }] }];
      });
      return { kind: 'bigquery#tableDataInsertAllResponse', ...(rejected && { insertErrors }) };
    },
  };
}
