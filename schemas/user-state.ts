// Generated from user-state.avsc by `millrace codegen`. Change that file, not this one.
import { schema } from 'millrace';

/** What a user has bought so far. */
export interface UserState {
  count: number;
  /** The sum of the prices, exact to a millionth. */
  total: bigint;
}

// prettier-ignore
export const UserState = schema<UserState>({
  type: 'record',
  name: 'UserState',
  namespace: 'millrace',
  doc: 'What a user has bought so far.',
  fields: [
    { name: 'count', type: 'long' },
    {
      name: 'total',
      type: { type: 'bytes', logicalType: 'decimal', precision: 18, scale: 6 },
      doc: 'The sum of the prices, exact to a millionth.',
    },
  ],
});
