import { encode, field, withFields } from '../contracts/warehouse-fixtures.js';

export const NUMBERS = withFields({ kind: 'table', name: 'test.numbers' }, field('n', 'long'));
export const ROWS_PER_APPEND = 500;

export function numbered(from: number): Uint8Array[] {
  return encode(
    NUMBERS,
    ...Array.from({ length: ROWS_PER_APPEND }, (_, index) => ({ n: from + index })),
  );
}
