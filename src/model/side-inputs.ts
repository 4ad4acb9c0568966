import type { FileResource, QueryResource } from './resources.js';

declare const viewType: unique symbol;

/** Data that handlers look things up in. `side(input)` gives its present value, a `View`. */
export interface SideInput<View = unknown> {
  readonly kind: 'sideInput';
  readonly name: string;
  readonly [viewType]?: View;
}

/** Gives a side input's present value. */
export type Side = <View>(input: SideInput<View>) => View;

/** A side input's records by key. */
export interface SideMap<T> extends Iterable<[key: string, record: T]> {
  get(key: string): T | undefined;
  has(key: string): boolean;
  readonly size: number;
}

export interface ConstantRecords {
  readonly kind: 'constant';
  readonly records: readonly unknown[];
}

declare const recordType: unique symbol;

/** Where a side input's records come from. Made by `query`, `file` or `constant`. */
export type Records<T = unknown> = (QueryResource | FileResource | ConstantRecords) & {
  readonly [recordType]?: T;
};

/** A side input that is made of records. One that is made of a stream is a step of the plan. */
export interface SideInputPlan {
  readonly name: string;
  readonly from: QueryResource | FileResource | ConstantRecords;
  readonly shape: 'map' | 'list' | 'single';
  readonly refreshMs?: number;
  /** Whether each partition keeps only the records of its own keys. */
  readonly partitioned: boolean;
  key?(record: unknown): unknown;
}
