import { describe, expect, it } from 'vitest';
import { simulate } from './simulate.js';

const SEEDS_PER_TEST = 100;

describe('under faults, nothing is lost, doubled or stuck', () => {
  it.each([1, 101, 201, 301])('in the hundred runs from seed %i', async (first) => {
    for (let seed = first; seed < first + SEEDS_PER_TEST; seed++) {
      expect(await simulate(seed)).toEqual({ blamed: 0 });
    }
  });
});
