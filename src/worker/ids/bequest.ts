import type { Context } from '../context.js';
import type { Control } from '../journal/control.js';
import { pagesOf } from '../pages.js';
import type { Write } from '../ports/document-store.js';
import { numberField } from '../stored-format.js';
import { blockAddress, ID_BLOCKS, inheritanceWrite, inheritedBlocks } from './id-blocks.js';

/** The rest wait for the next rescale, so that the batch stays small. */
const MOST_DELETES = 2000;

/**
 * Hands the old partitions' ids to the new ones. A hash does not tell its key, so each new partition
 * gets them all. No block is copied: they are listed, and read from where they lie.
 */
export async function bequeathIds(
  context: Context,
  old: readonly [Control, ...Control[]],
): Promise<{ inherited: Control['inherited']; writes: Write[] }> {
  const [{ inherited: before, idsPerBlock }] = old;
  const from = Math.min(...old.map(({ inherited }) => inherited?.from ?? 0));
  const older = await inheritedBlocks(context, before && { ...before, from });

  const stored: string[] = [];
  const own: { id: string; age: number }[] = [];
  let end = before?.end ?? 0;
  for await (const page of pagesOf(context, ID_BLOCKS, { only: ['number', 'usedAt'] })) {
    for (const document of page) {
      const { id } = document;
      const number = numberField(document, 'number');
      const owner = old.find(({ partition }) => blockAddress(partition, number).id === id);
      stored.push(id);
      end = Math.max(end, number + 1);
      if (!owner || number < (before?.end ?? 0)) continue;
      own.push({ id, age: (owner.progress?.runningMs ?? 0) - numberField(document, 'usedAt') });
    }
  }

  const oldestFirst = [...older, ...own.sort((a, b) => b.age - a.age)].map(({ id }) => id);
  const kept = oldestFirst.slice(-Math.floor(context.settings.limits.maxIds / idsPerBlock));
  const isKept = new Set(kept);
  const deletes = stored
    .filter((id) => !isKept.has(id))
    .slice(0, MOST_DELETES)
    .map((id): Write => ({ collection: ID_BLOCKS, id, op: 'delete' }));
  end = Math.max(end, kept.length);
  return {
    inherited: end > 0 ? { from: end - kept.length, end } : undefined,
    writes: [inheritanceWrite(kept), ...deletes],
  };
}
