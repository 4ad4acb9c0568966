// Generated from transaction.avsc by `millrace codegen`. Change that file, not this one.
import { schema } from 'millrace';

/** A purchase or a refund. */
export interface Transaction {
  /** The buyer. */
  uid: string;
  item: string;
  /** Negative for a refund. */
  price: number;
  /** Unique to the purchase: a repeat counts once. */
  transaction_id: string;
  /** When the purchase was made. */
  transaction_ts: number;
}

// prettier-ignore
export const Transaction = schema<Transaction>({
  type: 'record',
  name: 'Transaction',
  namespace: 'millrace',
  doc: 'A purchase or a refund.',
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
  ],
});
