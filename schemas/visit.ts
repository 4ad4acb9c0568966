// Generated from visit.avsc by `millrace codegen`. Change that file, not this one.
import { schema } from 'millrace';

/** What is known so far of a session that is still open. */
export interface Visit {
  /** The time of the last event. */
  end: number;
  events: number;
  revenue: bigint;
  entry: PageView | null;
  exit: PageView | null;
}

/** Visit as it may be written: optional fields can be left out. */
export interface VisitInput {
  /** The time of the last event. */
  end: number;
  events: number;
  revenue: bigint;
  entry?: PageView | null;
  exit?: PageView | null;
}

export interface PageView {
  page: string;
  time: number;
}

// prettier-ignore
export const Visit = schema<Visit, VisitInput>({
  type: 'record',
  name: 'Visit',
  namespace: 'millrace',
  doc: 'What is known so far of a session that is still open.',
  fields: [
    {
      name: 'end',
      type: { type: 'long', logicalType: 'timestamp-millis' },
      doc: 'The time of the last event.',
    },
    { name: 'events', type: 'long' },
    { name: 'revenue', type: { type: 'bytes', logicalType: 'decimal', precision: 18, scale: 6 } },
    {
      name: 'entry',
      type: [
        'null',
        {
          type: 'record',
          name: 'PageView',
          fields: [
            { name: 'page', type: 'string' },
            { name: 'time', type: { type: 'long', logicalType: 'timestamp-millis' } },
          ],
        },
      ],
    },
    { name: 'exit', type: ['null', 'PageView'] },
  ],
});
