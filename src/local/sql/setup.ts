/** What a DuckDB connection must run before any translated SQL. */
export const SETUP_STATEMENTS: readonly string[] = [`SET TimeZone = 'UTC'`];
