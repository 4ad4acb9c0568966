import type { MessagePort } from 'node:worker_threads';
import type { Schema } from '../../avro/schema.js';
import type { OnDisk } from '../content.js';
import type { FileOptions } from '../options.js';
import type { FileIdentity } from '../row.js';
import type { Tape } from './tape.js';

/** The thread is at most this many batches ahead. Each has a slot of shared memory for its numbers. */
export const SLOTS = 32;
export const SLOT_NUMBERS = 16 * 1024;
/** A batch counts as a slot for each so many characters, so that long rows do not pile up. */
const SLOT_CHARACTERS = 256 * 1024;

export const slotsOf = ({ text }: Tape): number => 1 + Math.floor(text.length / SLOT_CHARACTERS);

/** A text file that has been opened once, and so is known to be readable. */
export interface TextSource {
  readonly identity: FileIdentity;
  readonly name: string;
  readonly onDisk: OnDisk;
  readonly encoding: string;
  readonly schema: Schema;
  readonly options: Omit<FileOptions, 'notice'>;
}

export interface ThreadData extends TextSource {
  readonly skip: number;
  readonly port: MessagePort;
  readonly slots: Float64Array;
  /** Its one number is how many slots the main thread has finished with. */
  readonly freed: Int32Array;
  readonly hashRequest: Int32Array;
}

export type Message =
  | { readonly kind: 'rows'; readonly tape: Tape; readonly share: number }
  | { readonly kind: 'end' }
  /** The message of a MillraceError. Any other error ends the thread by itself. */
  | { readonly kind: 'refusal'; readonly reason: string };
