// Generated from user-history.avsc by `millrace codegen`. Change that file, not this one.
import { schema } from 'millrace';

/** A user's past purchases, as the seed query sums them. */
export interface UserHistory {
  uid: string;
  count: number;
  /** The sum of the prices, exact to a millionth. */
  total: bigint;
}

// prettier-ignore
export const UserHistory = schema<UserHistory>({
  type: 'record',
  name: 'UserHistory',
  namespace: 'millrace',
  doc: 'A user\'s past purchases, as the seed query sums them.',
  fields: [
    { name: 'uid', type: 'string' },
    { name: 'count', type: 'long' },
    {
      name: 'total',
      type: { type: 'bytes', logicalType: 'decimal', precision: 18, scale: 6 },
      doc: 'The sum of the prices, exact to a millionth.',
    },
  ],
});
