import { MillraceError } from '../base/errors.js';
import { invariant } from '../base/invariant.js';
import { range } from '../base/range.js';
import type { CellWrite } from '../engine/manifest.js';
import type { Address, StoredDocument, Version } from '../ports/document-store.js';
import { readDocuments, type StoreContext } from './context.js';
import { parseBody } from './format.js';
import { FIRST_LAYOUT, type Layout } from './layout.js';
import type { Progress } from './progress.js';
import type { Stats } from './stats.js';

export const CONTROLS = 'control';

export const controlAddress = (partition: number): Address => ({
  collection: CONTROLS,
  id: `p${partition}`,
});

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
  readonly inProgress: readonly string[];
  /** For each suspect, the crashes in a row that came while it alone was in progress. */
  readonly strikes: readonly (readonly [suspect: string, crashes: number])[];
}

export const NO_SUSPICIONS: Suspicions = { inProgress: [], strikes: [] };

/** How the latest worker that read input was started. */
export interface LastRun {
  readonly at: number;
  /** Those that differed from their defaults, as `--param` takes them. */
  readonly parameters: Readonly<Record<string, string>>;
  /** For a run on files or a demo: the arguments that start it again, and the folder that their paths need. */
  readonly command?: { readonly words: readonly string[]; readonly folder?: string };
}

/** The control document. Each heartbeat stores it whole, as worker/journal/control-document.ts puts it together. */
export interface Control {
  /** Tells this state from any that was stored under the same name before. */
  readonly origin: string;
  /** One that the layout does not reach is out of use, and kept as a fence. */
  readonly partition: number;
  readonly layout: Layout;
  readonly ringSlots: number;
  readonly idsPerBlock: number;
  /** Absent once ownership is released. */
  readonly owner?: { readonly id: string; readonly live: boolean };
  /** Whether a live stream has used this state. */
  readonly live: boolean;
  /** A reset keeps it. Absent until a worker of this release has read input. */
  readonly lastRun?: LastRun;
  /** Tells a watcher that the stats from before no longer count. */
  readonly resetAt?: number;
  /** Work on the whole state that was cut off. No worker starts until it is finished. */
  readonly unfinished?: { kind: 'reset' } | { kind: 'import'; id: string; records: number };
  /** Why a person has paused the pipeline. */
  readonly paused?: string;
  /** When an owner last broke off a stream from Pub/Sub, or fell silent. Messages go on being sent to it for a while. */
  readonly streamLostAt?: number;
  /** The journal is live from `tail` on. It reaches at least to `head`. */
  readonly tail: number;
  readonly head: number;
  /** The latest, unless a live entry has a later one. Absent while there is no state at all. */
  readonly progress?: Progress;
  readonly lanes: Readonly<Record<string, Readonly<LaneState>>>;
  readonly rejected: readonly RejectedRow[];
  /** The latest commit time in any delivered change's sequence number, in microseconds. A reset keeps it. */
  readonly changeTime?: number;
  /** Blocks with ids of messages that Pub/Sub may yet deliver again. */
  readonly guardedBlocks: readonly number[];
  /** The numbers that the blocks from before the last rescale go by, as far as they are still needed. */
  readonly inherited?: { readonly from: number; readonly end: number; readonly swept?: true };
  readonly suspicions: Suspicions;
  /** Changes before and after a key is erased, which the journal does not show to an export. */
  readonly erasure?: string;
  /** Stored no later than the entries that it tells of. Where it is absent, any cell may have been written. */
  readonly written?: readonly CellWrite[];
  /** The steps whose keys may have copies. Absent until the keys of format 1 have all moved into pages. */
  readonly copiedSteps?: readonly number[];
  /** The numbers of partitions at whose borders the last owner had cut its pages. */
  readonly cutFor?: readonly number[];
  /** The `seedFrom` queries whose rows are all in the pages. Absent until the first has begun. */
  readonly seeded?: readonly string[];
  /** The latest seeding, which changes pages without the journal. `by` is its owner's id, until it ends. */
  readonly seedRun?: { readonly id: string; readonly by?: string };
}

/** What stays the same for as long as one worker owns a partition. */
export type Partition = Pick<Control, 'origin' | 'partition' | 'layout' | 'ringSlots'>;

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
  readonly stats: () => Stats | undefined;
}

export function storedControl(document: StoredDocument): StoredControl {
  const text = document.fields['figures'];
  return {
    control: parseBody<Control>(document),
    version: document.version,
    stats: () => (typeof text === 'string' && text ? (JSON.parse(text) as Stats) : undefined),
  };
}

export async function readControls(
  context: StoreContext,
  partitions: readonly number[],
): Promise<(StoredControl | undefined)[]> {
  if (partitions.length === 0) return [];
  const ids = partitions.map((partition) => controlAddress(partition).id);
  const documents = await readDocuments(context, CONTROLS, ids);
  return documents.map((document) => document && storedControl(document));
}

export interface Partitions {
  readonly layout: Layout;
  /** By partition. Empty if nothing has been stored yet. */
  readonly controls: readonly StoredControl[];
}

export async function readPartitions(context: StoreContext): Promise<Partitions> {
  for (;;) {
    const [first] = await readControls(context, [0]);
    if (!first) return { layout: FIRST_LAYOUT, controls: [] };
    const { layout } = first.control;
    const controls = [first, ...(await readControls(context, range(1, layout.partitions)))].map(
      (stored) => {
        invariant(stored, 'each partition of the layout has a control document');
        return stored;
      },
    );
    // They differ only if a rescale came between the two reads.
    if (controls.every(({ control }) => control.layout.generation === layout.generation)) {
      return { layout, controls };
    }
  }
}

export const shuffleLaneOf = (partition: number): string => `to p${partition}`;

export const isShuffleLane = (lane: string): boolean => lane.startsWith('to p');
