import { MillraceError } from '../../avro/errors.js';
import type { SourceResource } from '../../model/resources.js';
import { type Context, persist } from '../context.js';
import { identityOf, type Manifest } from '../manifest.js';
import { seedFor } from './id-hash.js';
import type { SeenIds } from './seen-ids.js';

/** With no state at all, learns from the warehouse which ids have been counted. */
export async function seedIds(
  context: Context,
  ids: SeenIds,
  sources: readonly SourceResource[],
  manifest: Manifest,
): Promise<void> {
  for (const { name, seenIds: sql } of sources) {
    if (sql === undefined) continue;
    const seed = seedFor(identityOf(manifest, name), 'event');
    await persist(context, 'The warehouse', async () => {
      let count = 0;
      for await (const { rows } of context.warehouse.query(sql)) {
        count += rows.length;
        if (count > context.settings.limits.maxIds) {
          throw new MillraceError(
            `The seenIds query of "${name}" gives more ids than can be remembered. ` +
              `Keep it to the newest million, with ORDER BY and LIMIT.`,
          );
        }
        for (const [id] of rows)
          if (typeof id !== 'object' && id !== undefined) ids.add(String(id), seed);
      }
    });
  }
}
