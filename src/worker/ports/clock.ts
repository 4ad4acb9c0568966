/** Time and chance, passed in so that a simulation can supply its own. */
export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  /** Calls back once, after `ms`. Returns a function that cancels. */
  after(ms: number, callback: () => void): () => void;
  /** Text that no other call, in any process, has returned. */
  token(): string;
}
