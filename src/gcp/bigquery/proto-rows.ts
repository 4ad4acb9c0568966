import type { protos } from '@google-cloud/bigquery-storage';
import type { ByteReader } from '../../avro/byte-reader.js';
import { ByteWriter } from '../../avro/byte-writer.js';
import { type Cell, type Column, columnsOf, type ColumnType } from '../../avro/columns.js';
import { type ColumnWriter, rowCopier } from '../../avro/row-copier.js';
import type { Schema } from '../../avro/schema.js';
import { viewsOf } from '../../base/bytes.js';
import { MismatchError } from '../../base/errors.js';
import type { AppendResult } from '../../ports/warehouse.js';

type Descriptor = protos.google.protobuf.IDescriptorProto;
type FieldType = keyof typeof protos.google.protobuf.FieldDescriptorProto.Type;
type Rejection = Extract<AppendResult, { kind: 'rejected' }>;
type Write = (out: ByteWriter, cell: Cell) => void;

const VARINT = 0;
const FIXED64 = 1;
const DELIMITED = 2;

interface Encoding {
  readonly type: FieldType;
  readonly wireType: number;
  readonly write: Write;
}

const TEXT: Encoding = {
  type: 'TYPE_STRING',
  wireType: DELIMITED,
  write: (out, cell) => {
    const size = Buffer.byteLength(cell as string);
    varint(out, size);
    out.reserve(size);
    out.length += out.buffer.write(cell as string, out.length);
  },
};
const INT64: Encoding = {
  type: 'TYPE_INT64',
  wireType: VARINT,
  write: (out, cell) => int64(out, cell as number | bigint),
};

const ENCODINGS: Record<Exclude<ColumnType, 'RECORD'>, Encoding> = {
  STRING: TEXT,
  JSON: TEXT,
  NUMERIC: TEXT,
  INT64,
  TIMESTAMP: INT64,
  DATE: { ...INT64, type: 'TYPE_INT32' },
  BOOL: { type: 'TYPE_BOOL', wireType: VARINT, write: (out, cell) => out.byte(cell ? 1 : 0) },
  FLOAT64: {
    type: 'TYPE_DOUBLE',
    wireType: FIXED64,
    write: (out, cell) => out.double(cell as number),
  },
  BYTES: {
    type: 'TYPE_BYTES',
    wireType: DELIMITED,
    write: (out, cell) => delimited(out, cell as Uint8Array),
  },
};

export interface ProtoEncoder {
  /** Self-contained, as BigQuery demands: each record's type is nested in the row's. */
  readonly descriptor: Descriptor;
  /** Takes binary Avro. It rejects the rows that are not of the schema. */
  encode(rows: readonly Uint8Array[]): Uint8Array[] | Rejection;
}

/** Writes one column's values as a field of the message in `out`. */
class FieldWriter implements ColumnWriter {
  constructor(
    private readonly out: ByteWriter,
    private readonly tag: number,
    private readonly write: Write,
    private readonly repeated: boolean,
  ) {}

  put(cell: Cell): void {
    if (cell === null) return;
    if (!this.repeated) return this.putItem(cell);
    for (const item of cell as readonly Cell[]) this.putItem(item);
  }

  putText(input: ByteReader): void {
    const size = input.long();
    varint(this.out, this.tag);
    varint(this.out, size);
    input.copyText(size, this.out);
  }

  private putItem(cell: Cell): void {
    varint(this.out, this.tag);
    this.write(this.out, cell);
  }
}

/** Rows as proto2 messages. The client's JSON writer would turn a value that it cannot hold into 0. */
export function protoEncoder(schema: Schema): ProtoEncoder {
  const nestedType: Descriptor[] = [];

  function message(columns: readonly Column[]): {
    field: Descriptor['field'];
    writers: FieldWriter[];
    out: ByteWriter;
  } {
    const out = new ByteWriter();
    const writers: FieldWriter[] = [];
    const field = columns.map((column, index) => {
      const { type, wireType, write, typeName } = encodingOf(column);
      const number = index + 1;
      const repeated = column.mode === 'REPEATED';
      writers.push(new FieldWriter(out, (number << 3) | wireType, write, repeated));
      const label = repeated ? ('LABEL_REPEATED' as const) : ('LABEL_OPTIONAL' as const);
      return { name: column.name, number, label, type, typeName };
    });
    return { field, writers, out };
  }

  function encodingOf({ type, fields = [] }: Column): Encoding & { typeName?: string } {
    if (type !== 'RECORD') return ENCODINGS[type];
    const { field, writers, out: inner } = message(fields);
    const typeName = `MillraceRecord${nestedType.length + 1}`;
    nestedType.push({ name: typeName, field });
    return {
      type: 'TYPE_MESSAGE',
      typeName,
      wireType: DELIMITED,
      write: (out, cells) => {
        writers.forEach((writer, at) => writer.put((cells as readonly Cell[])[at] ?? null));
        delimited(out, inner.take());
      },
    };
  }

  const { field, writers, out } = message(columnsOf(schema));
  const copy = rowCopier(schema);
  return {
    descriptor: { name: 'MillraceRow', field, nestedType },
    encode(rows) {
      const unreadable: { index: number; reason: string }[] = [];
      out.length = 0;
      const ends = rows.map((row, index) => {
        try {
          copy(row, writers);
        } catch (error) {
          if (!(error instanceof MismatchError)) throw error;
          unreadable.push({ index, reason: error.message });
        }
        return out.length;
      });
      if (unreadable.length > 0) return { kind: 'rejected', rows: unreadable };
      const view = viewsOf(out.take());
      return ends.map((end, at) => view(at === 0 ? 0 : ends[at - 1]!, end));
    },
  };
}

function delimited(out: ByteWriter, bytes: Uint8Array): void {
  varint(out, bytes.length);
  out.raw(bytes);
}

/** A safe integer that is not negative. */
function varint(out: ByteWriter, value: number): void {
  let rest = value;
  for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) out.byte((rest & 0x7f) | 0x80);
  out.byte(rest);
}

/** In two's complement, so a negative number takes ten bytes. */
function int64(out: ByteWriter, value: number | bigint): void {
  if (typeof value === 'number' && value >= 0) return varint(out, value);
  let rest = BigInt.asUintN(64, BigInt(value));
  for (; rest > 0x7fn; rest >>= 7n) out.byte(Number(rest & 0x7fn) | 0x80);
  out.byte(Number(rest));
}
