import { ID_BLOCKS } from './ids/id-blocks.js';
import { FILES } from './intake/file-progress.js';
import { CONTROLS } from './journal/control.js';
import { JOURNAL } from './journal/slots.js';
import { KEY_PARTS, KEYS } from './keys/key-documents.js';
import { CLOSURES } from './operations/closures.js';
import { ANSWERS, INBOX, INBOX_PARTS } from './operations/inbox.js';

/** Every collection that Millrace writes. Only `KEYS` is searched by marks. */
export const COLLECTIONS = [
  CONTROLS,
  JOURNAL,
  KEYS,
  KEY_PARTS,
  ID_BLOCKS,
  FILES,
  INBOX,
  INBOX_PARTS,
  ANSWERS,
  CLOSURES,
] as const;
