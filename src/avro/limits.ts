/** Records, arrays and maps inside one another, in a value or in a definition. */
export const MAX_DEPTH = 200;

/** Array items that take no bytes (nulls, empty records), whose count the input's length cannot bound. */
export const MAX_EMPTY_ITEMS = 10_000;

/** Digits in a decimal: as many as BigQuery's widest number has. */
export const MAX_DECIMAL_PRECISION = 77;
