import assert from 'node:assert/strict';
import { ByteWriter } from '../../src/avro/byte-writer.js';
import { type Control, storedControl } from '../../src/store/control.js';
import { slotAddress } from '../../src/store/journal-slots.js';
import { keyDocumentId } from '../../src/store/key-documents.js';
import { hashesOf } from '../../src/store/key-hash.js';
import type { KeyImage } from '../../src/store/key-image.js';
import { imageAt, recordsIn } from '../../src/store/key-records.js';
import { isView } from '../../src/store/key-share.js';
import type { Manifest } from '../../src/store/manifest.js';
import { packCount, packDueTimes, packHeld, packText } from '../../src/store/packing.js';
import { blockField, storedPage } from '../../src/store/pages.js';
import type { FakeStore } from './fakes/store.js';

/** Small, so that some keys of format 1 span documents. */
const PART_BYTES = 60;

const manifestIn = (store: FakeStore): Manifest | undefined =>
  JSON.parse((store.documents('control').get('manifest')?.fields['body'] as string) ?? 'null');

const controlsIn = (store: FakeStore): Control[] =>
  [...store.documents('control').values()]
    .filter(({ id }) => /^p\d+$/.test(id))
    .map((document) => storedControl(document).control);

/** Each page, without the part of its range that an earlier one hides. */
export function pagesIn(store: FakeStore) {
  const ends = new Map<string, number>();
  return [...store.documents('pages').values()]
    .sort((a, b) => (a.id < b.id ? -1 : 1))
    .map((document) => {
      const page = storedPage(document);
      const [prefix] = document.id.split('-');
      const from = Math.max(page.from, ends.get(prefix) ?? 0);
      ends.set(prefix, page.to);
      return { ...page, from, step: Number.parseInt(prefix.slice(1), 10) };
    });
}

export function imagesIn(store: FakeStore): KeyImage[] {
  return pagesIn(store).flatMap(({ blocks, document, step, from, position }) =>
    blocks.flatMap((block) => {
      const bytes = document.fields[blockField(block)] as Buffer;
      const images = recordsIn(bytes).map((at) => imageAt(bytes, at, step));
      assert.equal(bytes.length, block.bytes, "a block's size in its page's header");
      for (const image of images) {
        assert.ok(image.hash >= block.from && image.hash < block.to, 'a key is in a wrong block');
        image.position = position;
      }
      return images.filter(({ hash }) => hash >= from);
    }),
  );
}

export function checkPages(store: FakeStore) {
  const names = imagesIn(store).map(({ step, key }) => `${step} ${key}`);
  assert.equal(new Set(names).size, names.length, 'a key is stored twice');
  const manifest = manifestIn(store);
  const count = controlsIn(store).find(({ partition }) => partition === 0)?.layout.partitions ?? 1;
  for (const { step, from, to } of pagesIn(store)) {
    const name = manifest?.steps.find(({ number }) => number === step)?.name;
    if (name === undefined || isView(manifest?.state, name)) continue;
    for (let index = 1; index < count; index++) {
      const border = hashesOf({ index, count }).from;
      assert.ok(border <= from || border >= to, 'a page spans two partitions');
    }
  }
}

/**
 * Rewrites the state as the first release would have stored it at this moment, and fences all owners. So
 * a migration meets each kind of journal that a run can have.
 */
export function backToFormat1(store: FakeStore) {
  const [manifest, controls] = [manifestIn(store), controlsIn(store)];
  if (!manifest?.state || controls.some((one) => one.unfinished ?? !one.copiedSteps)) return;
  const images = imagesIn(store);
  const erased = [...store.documents('erased').keys()];
  for (const name of ['pages', 'keys', 'erased']) store.documents(name).clear();
  const set = (collection, id, fields) => store.apply({ op: 'set', collection, id, fields });
  for (const id of erased) set('keys', id, { format: 1, erased: 1 });

  const cells = Object.values(manifest.state.steps).flatMap(({ shelves }) =>
    Object.entries(shelves),
  );
  const poured = cells.filter(([name]) => name.startsWith('$poured')).map(([, { id }]) => `${id}`);
  // Format 1 holds nothing for a key that has only history, unless the journal's changes build on it.
  const isLive = controls.some(({ tail, head, owner }) => owner ?? head > tail);
  for (const image of images) {
    const { step, key, entries, dueTimes, position } = image;
    if (!isLive && image.size === 2 && poured.some((name) => image.get(name) !== undefined))
      continue;
    const out = new ByteWriter();
    packText(out, key);
    packDueTimes(out, dueTimes);
    packCount(out, image.size);
    for (const [name, value] of entries) {
      packText(out, name);
      packHeld(out, value);
    }
    const data = out.take();
    const size = Math.max(PART_BYTES, 3 * key.length + 4);
    const [id, parts] = [keyDocumentId(step, key), Math.ceil(data.length / size)];
    for (let part = 0; part < parts; part++) {
      const fields = {
        format: 1,
        position,
        parts,
        data: data.subarray(part * size).subarray(0, size),
      };
      if (part > 0) set('key-parts', `${id}-${part}`, fields);
      else set('keys', id, { ...fields, stepNumber: step, asOf: 0 });
    }
  }

  const token = `format 1 ${store.writes}`;
  set('control', 'manifest', { format: 1, body: JSON.stringify(manifest) });
  for (const control of controls) {
    const old = { ...control, copiedSteps: undefined, cutFor: undefined, seeded: undefined };
    set('control', `p${control.partition}`, { format: 1, body: JSON.stringify(old), token });
    for (let position = 0; position < control.ringSlots; position++) {
      store.apply({ op: 'merge', ...slotAddress(control, position), fields: { token } });
    }
  }
}
