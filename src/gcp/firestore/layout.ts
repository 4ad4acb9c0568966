import { MARK_KINDS, type MarkKind } from '../../engine/protocol.js';

/*
 * A document lives at millrace/<scope>/millrace-<collection>/<id>. Beside its own fields, whose names
 * never start with "_", it may have those named here.
 */
export const ROOT_COLLECTION = 'millrace';
export const READABLE_FIELD = '_readable';
export const SHARD_FIELD = '_shard';
export const markField = (mark: MarkKind): string => `_${mark}`;

/** Indexes and exemptions apply to every collection of a name, an application's own included. */
export const collectionId = (collection: string): string => `millrace-${collection}`;

export const shardName = (group: string, shard: number): string => `${shard}/${group}`;

/** What a database on Google Cloud needs. The emulator needs nothing. */
export interface FirestoreIndexes {
  /** Composite indexes with collection scope, each field ascending. */
  readonly indexes: readonly { readonly collection: string; readonly fields: readonly string[] }[];
  /** Fields to take out of the automatic indexes. `*` stands for all. */
  readonly exemptions: readonly { readonly collection: string; readonly field: string }[];
}

/** For a store with these collections, of which `marked` are those that `earliest` is asked about. */
export function firestoreIndexes(collections: {
  readonly all: readonly string[];
  readonly marked: readonly string[];
}): FirestoreIndexes {
  return {
    indexes: collections.marked.flatMap((collection) =>
      MARK_KINDS.map((mark) => ({
        collection: collectionId(collection),
        fields: [SHARD_FIELD, markField(mark)],
      })),
    ),
    exemptions: collections.all.map((name) => ({ collection: collectionId(name), field: '*' })),
  };
}
