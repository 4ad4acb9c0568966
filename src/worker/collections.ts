import { ID_BLOCKS } from './ids/seen-ids.js';
import { FILES } from './intake/file-intake.js';
import { CONTROL } from './journal/control.js';
import { JOURNAL } from './journal/slots.js';
import { KEY_PARTS, KEYS } from './keys/key-documents.js';

/** Every collection that a worker writes. Only `KEYS` is searched by marks. */
export const COLLECTIONS = [
  CONTROL.collection,
  JOURNAL,
  KEYS,
  KEY_PARTS,
  ID_BLOCKS,
  FILES,
] as const;
