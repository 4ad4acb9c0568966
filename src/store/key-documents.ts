import { createHash } from 'node:crypto';
import { ByteWriter } from '../avro/byte-writer.js';
import { wellFormed } from '../base/bytes.js';
import { range } from '../base/range.js';
import { smallValues } from '../engine/inspect.js';
import type { StateManifest } from '../engine/manifest.js';
import type { Address, Fields, StoredDocument, Write } from '../ports/document-store.js';
import { readDocuments, type StoreContext } from './context.js';
import { bytesField, checkFormat, FORMAT, numberField, PAGED_FORMAT } from './format.js';
import { JournalMovedOn } from './journal-slots.js';
import { KeyImage } from './key-image.js';
import { packCount, packDueTimes, packHeld, packText, Unpacker } from './packing.js';

/*
 * Format 1 keeps each key in a document of its own. In format 2 such a document is only a copy, which
 * a step with `writeBack` makes for applications. It has the same form, so that older clients can read it.
 */
export const KEYS = 'keys';
/** In format 1, the second and later documents of a key whose state does not fit one. */
export const KEY_PARTS = 'key-parts';
const COPY_BYTES = 900_000;
const SHOWN_KEY_LENGTH = 200;

/** A hash, since a key may be any string and a document's id may not. */
export function keyDocumentId(step: number, key: string): string {
  return createHash('sha256').update(`${step}/${key}`, 'utf16le').digest('hex').slice(0, 32);
}

export const isKeyCopy = ({ fields }: StoredDocument): boolean => fields['copy'] !== undefined;

/** Whether it is a tombstone of format 1. */
export const isErased = ({ fields }: StoredDocument): boolean => fields['erased'] !== undefined;

/** Whether `imageFrom` can read it. The copy of a large key has only its readable values. */
export const hasImage = ({ fields }: StoredDocument): boolean => fields['data'] !== undefined;

export const laterParts = (first: StoredDocument): Address[] =>
  range(1, Number(first.fields['parts'] ?? 1)).map((part) => ({
    collection: KEY_PARTS,
    id: `${first.id}-${part}`,
  }));

const out = new ByteWriter();

function encodeImage({ key, dueTimes, size, entries }: KeyImage): Buffer {
  packText(out, key);
  packDueTimes(out, dueTimes);
  packCount(out, size);
  for (const [name, value] of entries) {
    packText(out, name);
    packHeld(out, value);
  }
  return out.take();
}

/** What makes a key's copy match its image, and whether the client can then do without its page. */
export function copyWrite(
  image: KeyImage,
  { state, stepName, asOf }: { state: StateManifest; stepName: string; asOf: number },
): { write: Write; bytes: number; isWhole: boolean } {
  const { step: stepNumber, key, position } = image;
  const id = keyDocumentId(stepNumber, key);
  if (image.size === 0) {
    return { write: { collection: KEYS, id, op: 'delete' }, bytes: 0, isWhole: false };
  }
  const data = encodeImage(image);
  const isWhole = data.length <= COPY_BYTES;
  const readable = smallValues(state, stepName, image.entries);
  const shownKey = wellFormed(key.slice(0, SHOWN_KEY_LENGTH));
  const fields: Fields = Object.assign(
    { format: PAGED_FORMAT, copy: 1, position, step: stepName, stepNumber, asOf, key: shownKey },
    isWhole ? { format: FORMAT, parts: 1, data } : {},
  );
  // Firestore's form of a JSON value is a few times the size of its text.
  const bytes =
    (isWhole ? data.length : 0) + 3 * shownKey.length + 4 * JSON.stringify(readable).length;
  return { write: { collection: KEYS, id, op: 'set', fields, readable }, bytes, isWhole };
}

/** The key that a document is for. The engine's limit on keys keeps it within the first part. */
export function keyIn(first: StoredDocument): string {
  checkFormat(first);
  return new Unpacker(bytesField(first, 'data')).text();
}

export async function imageFrom(context: StoreContext, first: StoredDocument): Promise<KeyImage> {
  checkFormat(first);
  const position = numberField(first, 'position');
  const ids = laterParts(first).map(({ id }) => id);
  const rest = ids.length > 0 ? await readDocuments(context, KEY_PARTS, ids) : [];
  const pieces = rest.map((document) => {
    // The parts are written together, so only a write since the first read makes them differ.
    if (document?.fields['position'] !== position) throw new JournalMovedOn(position);
    return bytesField(document, 'data');
  });
  const from = new Unpacker(Buffer.concat([bytesField(first, 'data'), ...pieces]));
  const image = new KeyImage(numberField(first, 'stepNumber'), from.text());
  image.dueTimes = from.dueTimes();
  image.position = position;
  image.asOf = numberField(first, 'asOf');
  from.list(() => image.put(from.text(), from.held()));
  return image;
}
