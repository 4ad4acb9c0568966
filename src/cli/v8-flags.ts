import { setFlagsFromString } from 'node:v8';

/**
 * While a worker starts, its first batch waits and so outlives a collection. V8 may conclude that all
 * records live long, and from then on make each in the old heap, which doubles the cost of collecting.
 */
export function tuneGarbageCollector(): void {
  setFlagsFromString('--no-allocation-site-pretenuring');
}
