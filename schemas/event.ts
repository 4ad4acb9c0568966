// Generated from event.avsc by `millrace codegen`. Change that file, not this one.
import { schema } from 'millrace';

/** Something that a user did on the site. */
export interface UserEvent {
  /** If given, a repeat counts once. */
  event_id: string | null;
  uid: string;
  /** A purchase or a signup converts its session. */
  type: string;
  page: string | null;
  /** What a purchase was worth. */
  amount: number | null;
  /** When it happened. */
  event_ts: number;
}

/** UserEvent as it may be written: optional fields can be left out. */
export interface UserEventInput {
  /** If given, a repeat counts once. */
  event_id?: string | null;
  uid: string;
  /** A purchase or a signup converts its session. */
  type?: string;
  page?: string | null;
  /** What a purchase was worth. */
  amount?: number | null;
  /** When it happened. */
  event_ts: number;
}

// prettier-ignore
export const UserEvent = schema<UserEvent, UserEventInput>({
  type: 'record',
  name: 'UserEvent',
  namespace: 'millrace',
  doc: 'Something that a user did on the site.',
  fields: [
    {
      name: 'event_id',
      type: ['null', 'string'],
      default: null,
      doc: 'If given, a repeat counts once.',
    },
    { name: 'uid', type: 'string' },
    {
      name: 'type',
      type: 'string',
      default: 'page_view',
      doc: 'A purchase or a signup converts its session.',
    },
    { name: 'page', type: ['null', 'string'], default: null },
    { name: 'amount', type: ['null', 'double'], default: null, doc: 'What a purchase was worth.' },
    {
      name: 'event_ts',
      type: { type: 'long', logicalType: 'timestamp-millis' },
      doc: 'When it happened.',
    },
  ],
});
