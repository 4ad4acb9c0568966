import type { StoreContext } from '../context.js';
import { pagesOf } from '../pages.js';
import type { Address, Write } from '../ports/document-store.js';
import { bytesField, checkFormat, FORMAT, numberField } from '../stored-format.js';

export const ID_BLOCKS = 'ids';
const BLOCKS_PER_READ = 16;

export interface StoredBlock {
  /** Its first id is number `number * idsPerBlock`. */
  readonly number: number;
  /** The running time when it last got an id. */
  readonly usedAt: number;
  readonly hashes: Uint8Array;
}

export function blockAddress(number: number): Address {
  return { collection: ID_BLOCKS, id: `p0-${String(number).padStart(12, '0')}` };
}

export function blockWrite({ number, usedAt, hashes }: StoredBlock): Write {
  return { ...blockAddress(number), op: 'set', fields: { format: FORMAT, number, usedAt, hashes } };
}

/** Oldest first. */
export async function* storedBlocks(context: StoreContext): AsyncGenerator<StoredBlock> {
  for await (const page of pagesOf(context, ID_BLOCKS, { limit: BLOCKS_PER_READ })) {
    for (const document of page) {
      checkFormat(document);
      yield {
        number: numberField(document, 'number'),
        usedAt: numberField(document, 'usedAt'),
        hashes: bytesField(document, 'hashes'),
      };
    }
  }
}
