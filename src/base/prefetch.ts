const sink = new Int32Array(1);

/**
 * JavaScript's stand-in for a prefetch instruction. Reading a value brings it into the processor's cache,
 * and in a short loop the waits for many overlap. This keeps the compiler from dropping such a read.
 */
export function prefetch(value: number): void {
  sink[0] = value;
}
