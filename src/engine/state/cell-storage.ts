import type { ByteReader } from '../../avro/byte-reader.js';
import type { ByteWriter } from '../../avro/byte-writer.js';
import { codecOf } from '../../avro/codec.js';
import type { Schema } from '../../avro/schema.js';
import { storedSchema } from '../../avro/stored-schema.js';
import type { StatefulStep } from '../../model/steps.js';
import { own, type StateManifest, type StoredCell } from '../manifest.js';
import { copyData, dataFromText, dataToText, estimateSize } from '../plain-data.js';
import { layoutOf, type StorageKind } from './layout.js';

/** How a cell storage's values are copied and stored. */
interface ValueCodec {
  /** Checks a value and returns a deep copy. */
  copy(this: void, value: unknown): unknown;
  /** A deep copy of a stored value, which needs no check. */
  clone(this: void, value: unknown): unknown;
  /** A quick guess at a value's stored size, at least an eighth of it. */
  estimateSize(this: void, value: unknown): number;
  write(out: ByteWriter, value: unknown): void;
  /** Reads all that is left of the input. */
  read(input: ByteReader, writer: number): unknown;
  toPlain(value: unknown): unknown;
}

const PLAIN_DATA: ValueCodec = {
  copy(value) {
    estimateSize(value);
    return copyData(value);
  },
  clone: copyData,
  estimateSize,
  write: (out, value) => out.raw(Buffer.from(dataToText(value))),
  read: ({ buffer, position }) => dataFromText(buffer.toString('utf8', position)),
  toPlain: (value): unknown => JSON.parse(dataToText(value)),
};

function avroCodec(reader: Schema, writers: readonly Schema[]): ValueCodec {
  const { copy, clone, estimateSize, write, decodeRest, toPlain } = codecOf(reader);
  const known = writers.map((one) => (one.fingerprint === reader.fingerprint ? reader : one));
  return {
    copy,
    clone,
    estimateSize,
    write,
    toPlain,
    read(input, writer) {
      if (known[writer]) return decodeRest(input, known[writer]);
      throw new Error('A stored entry names a schema that the manifest lacks.');
    },
  };
}

/** Kinds whose items are named by counting up. */
const NUMBERED: readonly StorageKind[] = ['bag', 'waiting', 'events', 'panes', 'calls'];

/** At one instant a window's timers fire before it ends, and it ends before that instant's events. */
const RANKS: Partial<Record<StorageKind, number>> = { window: 1, waiting: 2 };

/** One sort of entry that a step stores. See `layoutOf`. */
export class CellStorage {
  readonly name: string;
  readonly id: number;
  /** Its id as text, with which the names of its entries start. */
  readonly label: string;
  /** Its place among the step's cell storages. */
  readonly index: number;
  readonly kind: StorageKind;
  readonly numbered: boolean;
  readonly rank: number;
  readonly codec: ValueCodec;
  /** The index of the schema that writes now. */
  readonly writer: number;

  /** Without a `reader`, the newest schema that has written to the cell storage reads it. */
  constructor(name: string, index: number, stored: StoredCell, reader?: Schema) {
    const writers = stored.writers.map((definition) => storedSchema(definition));
    const current = reader ?? writers.at(-1);
    this.name = name;
    this.id = stored.id;
    this.label = String(stored.id);
    this.index = index;
    this.kind = stored.kind;
    this.numbered = NUMBERED.includes(stored.kind);
    this.rank = RANKS[stored.kind] ?? 0;
    this.codec = current ? avroCodec(current, writers) : PLAIN_DATA;
    this.writer = current ? writers.findIndex((one) => one.fingerprint === current.fingerprint) : 0;
  }
}

/** A step's cell storages. */
export class StepStorage {
  readonly all: readonly CellStorage[];
  private readonly byId: ReadonlyMap<number, CellStorage>;

  constructor(all: readonly CellStorage[]) {
    this.all = all;
    this.byId = new Map(all.map((storage) => [storage.id, storage]));
  }

  static of(step: StatefulStep, manifest: StateManifest): StepStorage {
    const storages = layoutOf(step).map(({ name, schema }, index) => {
      const stored = own(own(manifest.steps, step.name)?.shelves, name);
      const storage = stored && new CellStorage(name, index, stored, schema);
      if (storage && storage.writer >= 0) return storage;
      throw new Error(
        `The manifest was not made for this plan: it lacks ${name} of "${step.name}".`,
      );
    });
    return new StepStorage(storages);
  }

  /** Undefined for a cell storage that has been dropped. */
  withId(id: number): CellStorage | undefined {
    return this.byId.get(id);
  }

  withLabel(label: string): CellStorage | undefined {
    for (const storage of this.all) if (storage.label === label) return storage;
    return undefined;
  }

  named(name: string): CellStorage {
    const storage = this.all.find((one) => one.name === name);
    if (storage) return storage;
    throw new Error(`The step has no cell storage ${name}.`);
  }
}
