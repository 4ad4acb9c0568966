import type { protos } from '@google-cloud/bigquery-storage';
import protobuf from 'protobufjs/minimal.js';
import type { Cell, Column, ColumnType } from '../../avro/columns.js';

type Descriptor = protos.google.protobuf.IDescriptorProto;
type FieldType = keyof typeof protos.google.protobuf.FieldDescriptorProto.Type;
type Write = (out: protobuf.Writer, cell: Cell) => unknown;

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
  write: (out, cell) => out.string(cell as string),
};
const INT64: Encoding = {
  type: 'TYPE_INT64',
  wireType: VARINT,
  // The writer takes a bigint for zero, but reads decimal text exactly.
  write: (out, cell) => out.int64(typeof cell === 'bigint' ? String(cell) : (cell as number)),
};

const ENCODINGS: Record<Exclude<ColumnType, 'RECORD'>, Encoding> = {
  STRING: TEXT,
  JSON: TEXT,
  NUMERIC: TEXT,
  INT64,
  TIMESTAMP: INT64,
  DATE: { type: 'TYPE_INT32', wireType: VARINT, write: (out, cell) => out.int32(cell as number) },
  BOOL: { type: 'TYPE_BOOL', wireType: VARINT, write: (out, cell) => out.bool(cell as boolean) },
  FLOAT64: {
    type: 'TYPE_DOUBLE',
    wireType: FIXED64,
    write: (out, cell) => out.double(cell as number),
  },
  BYTES: {
    type: 'TYPE_BYTES',
    wireType: DELIMITED,
    write: (out, cell) => out.bytes(cell as Uint8Array),
  },
};

export interface ProtoEncoder {
  /** Self-contained, as BigQuery demands: each record's type is nested in the row's. */
  readonly descriptor: Descriptor;
  encode(cells: readonly Cell[]): Uint8Array;
}

/** Rows as proto2 messages. The client's JSON writer would turn a value that it cannot hold into 0. */
export function protoEncoder(columns: readonly Column[]): ProtoEncoder {
  const nestedType: Descriptor[] = [];

  function message(level: readonly Column[]): { field: Descriptor['field']; write: Write } {
    const fields = level.map((column, index) => {
      const { type, wireType, write, typeName } = encodingOf(column);
      const number = index + 1;
      const tag = (number << 3) | wireType;
      const one: Write = (out, cell) => write(out.uint32(tag), cell);
      const many: Write = (out, cell) =>
        (cell as readonly Cell[]).forEach((item) => one(out, item));
      const repeated = column.mode === 'REPEATED';
      const label = repeated ? ('LABEL_REPEATED' as const) : ('LABEL_OPTIONAL' as const);
      return {
        described: { name: column.name, number, label, type, typeName },
        write: repeated ? many : one,
      };
    });
    return {
      field: fields.map(({ described }) => described),
      write: (out, cells) =>
        fields.forEach(({ write }, index) => {
          const cell = (cells as readonly Cell[])[index] ?? null;
          if (cell !== null) write(out, cell);
        }),
    };
  }

  function encodingOf({ type, fields = [] }: Column): Encoding & { typeName?: string } {
    if (type !== 'RECORD') return ENCODINGS[type];
    const { field, write } = message(fields);
    const typeName = `MillraceRecord${nestedType.length + 1}`;
    nestedType.push({ name: typeName, field });
    return {
      type: 'TYPE_MESSAGE',
      typeName,
      wireType: DELIMITED,
      write: (out, cell) => {
        write(out.fork(), cell);
        out.ldelim();
      },
    };
  }

  const row = message(columns);
  return {
    descriptor: { name: 'MillraceRow', field: row.field, nestedType },
    encode(cells) {
      const out = protobuf.Writer.create();
      row.write(out, cells);
      return out.finish();
    },
  };
}
