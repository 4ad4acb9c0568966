import type { v1 } from '@google-cloud/firestore';

/** The package ships the types of its requests, but exports only those of its clients. */
export type FirestoreClient = InstanceType<typeof v1.FirestoreClient>;

type CommitRequest = Parameters<FirestoreClient['commit']>[0];
type QueryRequest = NonNullable<Parameters<FirestoreClient['runQuery']>[0]>;

export type WireWrite = NonNullable<CommitRequest['writes']>[number];
export type WireDocument = NonNullable<WireWrite['update']>;
export type WireFields = NonNullable<WireDocument['fields']>;
export type WireValue = WireFields[string];
export type WireTime = NonNullable<WireDocument['updateTime']>;
export type WireQuery = NonNullable<QueryRequest['structuredQuery']>;
