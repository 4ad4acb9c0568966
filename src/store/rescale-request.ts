import type { Address, Version, Write } from '../ports/document-store.js';
import { readDocuments, type StoreContext } from './context.js';
import { CONTROLS } from './control.js';
import { FORMAT, parseBody } from './format.js';
import type { Layout } from './layout.js';

export const REQUEST: Address = { collection: CONTROLS, id: 'rescale' };

/** Asks the owners to come to rest, so that another layout can take over. */
export interface RescaleRequest {
  /** The generation that it is for. It means nothing to any other. */
  readonly from: string;
  readonly to: Omit<Layout, 'generation'>;
}

export async function readRequest(
  context: StoreContext,
): Promise<{ request: RescaleRequest; version: Version } | undefined> {
  const [document] = await readDocuments(context, REQUEST.collection, [REQUEST.id]);
  return document && { request: parseBody<RescaleRequest>(document), version: document.version };
}

/** The request that stands for this layout, if one does. */
export async function requestFor(
  context: StoreContext,
  { generation }: Layout,
): Promise<RescaleRequest | undefined> {
  const { request } = (await readRequest(context)) ?? {};
  return request?.from === generation ? request : undefined;
}

/** Conditional, so that one that lands late cannot replace a later one. */
export function requestWrite(request: RescaleRequest, version: Version | undefined): Write {
  const fields = { format: FORMAT, body: JSON.stringify(request) };
  return version === undefined
    ? { ...REQUEST, op: 'create', fields }
    : { ...REQUEST, op: 'update', fields, version };
}
