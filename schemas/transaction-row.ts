// Generated from transaction-row.avsc by `millrace codegen`. Change that file, not this one.
import { schema } from 'millrace';

/** A purchase, and its user's totals just after it. Imported history has only the first five. */
export interface TransactionRow {
  /** The buyer. */
  uid: string;
  item: string;
  /** Negative for a refund. */
  price: number;
  /** Unique to the purchase: a repeat counts once. */
  transaction_id: string;
  /** When the purchase was made. */
  transaction_ts: number;
  subscription_name: string | null;
  message_id: string | null;
  publish_time: number | null;
  /** The input as it arrived. */
  data: string | null;
  /** The message's attributes. */
  attributes: Record<string, string> | null;
  processed_at: number | null;
  /** The user's purchases, this one included. */
  user_count: number | null;
  /** The sum of their prices. */
  user_total: number | null;
}

/** TransactionRow as it may be written: optional fields can be left out. */
export interface TransactionRowInput {
  /** The buyer. */
  uid: string;
  item: string;
  /** Negative for a refund. */
  price: number;
  /** Unique to the purchase: a repeat counts once. */
  transaction_id: string;
  /** When the purchase was made. */
  transaction_ts: number;
  subscription_name?: string | null;
  message_id?: string | null;
  publish_time?: number | null;
  /** The input as it arrived. */
  data?: string | null;
  /** The message's attributes. */
  attributes?: Record<string, string> | null;
  processed_at?: number | null;
  /** The user's purchases, this one included. */
  user_count?: number | null;
  /** The sum of their prices. */
  user_total?: number | null;
}

// prettier-ignore
export const TransactionRow = schema<TransactionRow, TransactionRowInput>({
  type: 'record',
  name: 'TransactionRow',
  namespace: 'millrace',
  doc: 'A purchase, and its user\'s totals just after it. Imported history has only the first five.',
  fields: [
    { name: 'uid', type: 'string', doc: 'The buyer.' },
    { name: 'item', type: 'string' },
    { name: 'price', type: 'double', doc: 'Negative for a refund.' },
    {
      name: 'transaction_id',
      type: 'string',
      doc: 'Unique to the purchase: a repeat counts once.',
    },
    {
      name: 'transaction_ts',
      type: { type: 'long', logicalType: 'timestamp-millis' },
      doc: 'When the purchase was made.',
    },
    { name: 'subscription_name', type: ['null', 'string'], default: null },
    { name: 'message_id', type: ['null', 'string'], default: null },
    {
      name: 'publish_time',
      type: ['null', { type: 'long', logicalType: 'timestamp-millis' }],
      default: null,
    },
    { name: 'data', type: ['null', 'string'], default: null, doc: 'The input as it arrived.' },
    {
      name: 'attributes',
      type: ['null', { type: 'map', values: 'string' }],
      default: null,
      doc: 'The message\'s attributes.',
    },
    {
      name: 'processed_at',
      type: ['null', { type: 'long', logicalType: 'timestamp-millis' }],
      default: null,
    },
    {
      name: 'user_count',
      type: ['null', 'long'],
      default: null,
      doc: 'The user\'s purchases, this one included.',
    },
    {
      name: 'user_total',
      type: ['null', 'double'],
      default: null,
      doc: 'The sum of their prices.',
    },
  ],
});
