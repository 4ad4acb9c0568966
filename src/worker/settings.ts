const MB = 1_000_000;

/** The bound on each of the worker's queues, caches and batches. */
export interface Limits {
  /** Slots in the journal's ring. Fixed when a pipeline's state is first stored. */
  readonly ringSlots: number;
  readonly slotBytes: number;
  readonly slotsPerCommit: number;
  readonly writesPerCommit: number;
  /** The size at which a commit is full, and goes without waiting for its interval. */
  readonly entryBytes: number;
  /** Write-back keeps the live journal to this size, which bounds the time that a start takes. */
  readonly journalBytes: number;
  readonly inputsPerBatch: number;
  readonly timersPerBatch: number;
  /** The most that a page holds, and one block of it, unless that is a single key. */
  readonly pageBytes: number;
  readonly blockBytes: number;
  /** These three bound the keys that are in use, and so are held as objects. */
  readonly cachedKeys: number;
  readonly cachedBytes: number;
  /** Values, items of collections, windows and timers. Each key counts as a few more. */
  readonly cachedEntries: number;
  readonly keysPerRead: number;
  /** Where more keys exist than can be in use, a commit does not wait once so many have been loaded. */
  readonly keysPerCommit: number;
  /** How many keys a recovery, a migration or an import takes on before it puts them away. */
  readonly keysPerRound: number;
  /** A power of two. Fixed when a pipeline's state is first stored. */
  readonly idsPerBlock: number;
  /** Ids that are remembered however old they are. */
  readonly minIds: number;
  /** Past this the oldest ids are forgotten however young they are. Each takes 24 bytes. */
  readonly maxIds: number;
  /** Undelivered output at which intake stops. */
  readonly outboxBytes: number;
  readonly appendBytes: number;
  /** Rejected rows whose dead letters are on their way. Their marks must fit the control document. */
  readonly rejectedRows: number;
  /** Flow control for each subscription. Where the server ignores it, about twice this is held. */
  readonly heldMessages: number;
  readonly heldBytes: number;
  /** Sent to other partitions and not yet confirmed by them, at which intake stops. */
  readonly shuffleBytes: number;
  /** A file's rows that may wait in the state for an earlier row further down. With more, it is sorted. */
  readonly heldRowBytes: number;
  /** What a sort keeps in memory. The rest goes to disk. */
  readonly sortBytes: number;
  /** A first pass over files notes the earliest time still to come once in so many rows. */
  readonly rowsPerOutlook: number;
}

export interface Settings {
  /** The least time between commits that are not full. */
  readonly commitIntervalMs: number;
  /** How long an owner must be silent before a standby takes over. */
  readonly takeoverMs: number;
  /** How far the live watermark stays behind the oldest recent event. */
  readonly maxDelayMs: number;
  /** For how much running time an input's id is remembered. */
  readonly dedupeMs: number;
  /** A live worker pauses when more than this many of the last 1,000 inputs have become dead letters. */
  readonly maxDeadLetters: number;
  /** The budget for pages in memory. */
  readonly stateMemoryBytes: number;
  readonly limits: Limits;
}

export const LOCAL_SETTINGS: Settings = {
  commitIntervalMs: 100,
  takeoverMs: 3_000,
  maxDelayMs: 10_000,
  dedupeMs: 600_000,
  maxDeadLetters: 500,
  stateMemoryBytes: 256 * MB,
  limits: {
    ringSlots: 4096,
    slotBytes: 950_000,
    slotsPerCommit: 3,
    writesPerCommit: 500,
    entryBytes: 2 * MB,
    journalBytes: 48 * MB,
    inputsPerBatch: 4000,
    timersPerBatch: 2000,
    pageBytes: 256 * 1024,
    blockBytes: 4096,
    cachedKeys: 150_000,
    cachedBytes: 48 * MB,
    cachedEntries: 750_000,
    keysPerRead: 1000,
    keysPerCommit: Infinity,
    keysPerRound: 100_000,
    idsPerBlock: 16_384,
    minIds: 1_000_000,
    maxIds: 16_000_000,
    outboxBytes: 32 * MB,
    appendBytes: 1 * MB,
    rejectedRows: 100,
    heldMessages: 10_000,
    heldBytes: 48 * MB,
    shuffleBytes: 32 * MB,
    heldRowBytes: MB / 4,
    sortBytes: 32 * MB,
    rowsPerOutlook: 256,
  },
};

/** Nobody waits for one row of a file, and state that comes and goes between commits is never stored. */
export const FILE_COMMIT_MS = 1000;

export const CLOUD_SETTINGS: Settings = { ...LOCAL_SETTINGS, takeoverMs: 30_000 };
