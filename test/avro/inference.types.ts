// Compiled, not run: codegen.test.ts hands this file to the type checker.
import { expectTypeOf } from 'vitest';
import { schema, type AvroDefinition, type Schema, type Writable } from '../../src/avro/schema.js';

declare function valueOf<T>(of: Schema<T>): T;
declare function write<T, Input>(of: Schema<T, Input>, row: NoInfer<Writable<T, Input>>): void;
declare const stored: AvroDefinition;

expectTypeOf(valueOf(schema('long'))).toEqualTypeOf<number>();
expectTypeOf(valueOf(schema(['null', 'string']))).toEqualTypeOf<string | null>();
expectTypeOf(valueOf(schema(stored))).toBeUnknown();
expectTypeOf(valueOf(schema(JSON.parse('"int"')))).toBeUnknown();
expectTypeOf(valueOf(schema<{ type: string }>(stored))).toEqualTypeOf<{ type: string }>();

const Order = schema({
  type: 'record',
  name: 'Order',
  fields: [
    { name: 'at', type: { type: 'long', logicalType: 'timestamp-millis' } },
    { name: 'total', type: { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 } },
    { name: 'note', type: ['null', 'string'] },
    { name: 'tier', type: { type: 'enum', name: 'Tier', symbols: ['A', 'B'] }, default: 'A' },
    { name: 'blobs', type: { type: 'map', values: 'bytes' }, default: {} },
    {
      name: 'lines',
      type: {
        type: 'array',
        items: {
          type: 'record',
          name: 'Line',
          fields: [{ name: 'gift', type: 'boolean', default: false }],
        },
      },
    },
  ],
});

expectTypeOf(valueOf(Order)).toEqualTypeOf<{
  at: number;
  total: bigint;
  note: string | null;
  tier: 'A' | 'B';
  blobs: Record<string, Uint8Array>;
  lines: { gift: boolean }[];
}>();

write(Order, { at: 0, total: 1n, lines: [{}] });
write(Order, valueOf(Order));
// @ts-expect-error A field with no default cannot be left out.
write(Order, { at: 0, lines: [] });
// @ts-expect-error A decimal is a bigint.
write(Order, { at: 0, total: 1, lines: [] });
