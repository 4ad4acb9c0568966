import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe } from 'vitest';
import { openLmdbStore } from '../../src/local/lmdb-store.js';
import { documentStoreContract } from '../contracts/document-store.js';

const root = mkdtempSync(join(tmpdir(), 'millrace-lmdb-'));
const freshFolder = () => mkdtempSync(join(root, 'data-'));
const scope = { pipeline: 'orders' };
afterAll(() => rmSync(root, { recursive: true }));

describe('LMDB', () => documentStoreContract({ open: () => openLmdbStore(freshFolder(), scope) }));
