/** Splits items into runs that keep to both limits. An item that is too large gets a run of its own. */
export function chunks<T>(
  items: Iterable<T>,
  limit: { readonly count: number; readonly bytes: number },
  bytesOf: (item: T) => number,
): T[][] {
  const runs: T[][] = [];
  let run: T[] | undefined;
  let runBytes = 0;
  for (const item of items) {
    const bytes = bytesOf(item);
    if (run === undefined || run.length >= limit.count || runBytes + bytes > limit.bytes) {
      runs.push((run = []));
      runBytes = 0;
    }
    run.push(item);
    runBytes += bytes;
  }
  return runs;
}
