import { MillraceError } from '../../avro/errors.js';
import { persist, type StoreContext } from '../context.js';
import type { Figures } from '../figures.js';
import type { Address, Version } from '../ports/document-store.js';
import type { Limits } from '../settings.js';
import { parseBody } from '../stored-format.js';
import type { Progress } from './progress.js';

export const CONTROL: Address = { collection: 'control', id: 'p0' };

/** How far one destination's rows, numbered from 0, have been delivered. */
export interface LaneState {
  /** Each row before this one is delivered or rejected. */
  row: number;
  /** The write stream, and the offset in it that `row` gets. Later rows may be there already. */
  stream?: string;
  offset: number;
}

/** A row that its destination refused. It is never sent again, and takes up no offset. */
export interface RejectedRow {
  readonly lane: string;
  readonly row: number;
  readonly reason: string;
  readonly at: number;
  /** The rows that its dead letter fills in the lane of rejections: `firstPiece` up to `endPiece`. */
  readonly firstPiece: number;
  readonly endPiece: number;
}

/** What the worker was doing, kept after a crash so that another can find the cause. */
export interface Suspicions {
  inProgress: readonly string[];
  /** For each suspect, the crashes in a row that came while it alone was in progress. */
  strikes: readonly (readonly [suspect: string, crashes: number])[];
}

/** The control document. The owner changes it in memory, and each heartbeat stores it whole. */
export interface Control {
  /** Tells this state from any that was stored under the same name before. */
  readonly origin: string;
  readonly ringSlots: number;
  readonly idsPerBlock: number;
  /** Absent once ownership is released. */
  owner?: { readonly id: string; readonly live: boolean };
  /** Whether a live stream has used this state. */
  live: boolean;
  /** Work on the whole state that was cut off. No worker starts until it is finished. */
  unfinished?: { kind: 'reset' } | { kind: 'import'; id: string; records: number };
  /** Why a person has paused the pipeline. */
  paused?: string;
  /** The journal is live from `tail` on. It reaches at least to `head`. */
  tail: number;
  head: number;
  /** The latest, unless a live entry has a later one. Absent while there is no state at all. */
  progress?: Progress;
  readonly lanes: Record<string, LaneState>;
  rejected: readonly RejectedRow[];
  /** Blocks with ids of messages that Pub/Sub may yet deliver again. */
  guardedBlocks: readonly number[];
  suspicions: Suspicions;
}

export function newControl(origin: string, { ringSlots, idsPerBlock }: Limits): Control {
  return {
    origin,
    ringSlots,
    idsPerBlock,
    live: false,
    tail: 0,
    head: 0,
    lanes: {},
    rejected: [],
    guardedBlocks: [],
    suspicions: { inProgress: [], strikes: [] },
  };
}

export function checkWhole({ unfinished }: Control, pipeline: string): void {
  if (!unfinished) return;
  const reset = `"millrace state reset ${pipeline} --yes"`;
  throw new MillraceError(
    unfinished.kind === 'reset'
      ? `The state of "${pipeline}" is half reset. Finish with ${reset}.`
      : `The state of "${pipeline}" is half imported. Run the same import again, or ${reset}.`,
  );
}

export interface StoredControl {
  readonly control: Control;
  readonly version: Version;
  /** The last that any owner gave. */
  readonly figures: () => Figures | undefined;
}

export async function readControl(context: StoreContext): Promise<StoredControl | undefined> {
  const [document] = await persist(context, 'The state store', () =>
    context.store.read(CONTROL.collection, [CONTROL.id]),
  );
  if (!document) return undefined;
  const text = document.fields['figures'];
  return {
    control: parseBody<Control>(document),
    version: document.version,
    figures: () => (typeof text === 'string' && text ? (JSON.parse(text) as Figures) : undefined),
  };
}
