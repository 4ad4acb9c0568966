export interface Translation {
  /** One DuckDB statement. */
  readonly sql: string;
  /** The names of `$1`, `$2`… A positional parameter is named by its place: "1", "2"… */
  readonly parameters: readonly string[];
}

/** Turns one BigQuery statement into DuckDB's SQL. Throws a MillraceError for what it cannot. */
export declare function translate(sql: string): Translation;
