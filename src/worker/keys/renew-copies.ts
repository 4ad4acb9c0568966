import type { StateManifest } from '../../engine/manifest.js';
import { copyWrite, hasImage, imageFrom, isKeyCopy, KEYS } from '../../store/key-documents.js';
import type { KeyImage } from '../../store/key-image.js';
import { pagesOf } from '../../store/listing.js';
import type { Context } from '../context.js';
import type { Committer } from '../journal/committer.js';
import { Errands } from '../journal/errands.js';
import type { StepKeys } from './step-keys.js';

interface Parts {
  readonly state: StateManifest;
  readonly committer: Committer;
  readonly step: StepKeys;
}

/**
 * Rewrites the copies in which a cell differs from its page, as after a seed. It goes by what is stored, and
 * so also mends what a crash has left. No key may be in use, and no page may wait to be written.
 */
export async function renewCopies(
  context: Context,
  { state, committer, step }: Parts,
  cellId: number,
): Promise<void> {
  const errands = new Errands(context, committer);
  const differ = (one: KeyImage, other: KeyImage): boolean =>
    [...one.entries, ...other.entries].some(
      ([name]) => Number.parseInt(name, 10) === cellId && one.get(name) !== other.get(name),
    );
  const limit = context.settings.limits.keysPerRead;
  for await (const documents of pagesOf(context, KEYS, { limit })) {
    const all = await Promise.all(
      documents
        .filter((one) => isKeyCopy(one) && hasImage(one))
        .map((one) => imageFrom(context, one)),
    );
    const copies = all.filter(
      (copy) => copy.step === step.number && step.pages.share.has(copy.key),
    );
    const keys = copies.map(({ key }) => key);
    for (const [at, image] of (await step.read(context, keys)).entries()) {
      const copy = copies[at] as KeyImage;
      if (!differ(copy, image)) continue;
      image.position = copy.position;
      const about = { state, stepName: step.name, asOf: context.clock.now() };
      const { write, bytes } = copyWrite(image, about);
      errands.add([write], bytes);
    }
    step.pages.memory.trim();
    await errands.save();
  }
}
