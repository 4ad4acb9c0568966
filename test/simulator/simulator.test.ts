import { describe, expect, it } from 'vitest';
import { simulate } from './simulate.js';

const SEEDS_PER_TEST = 100;
// A new owner cannot tell a crash from a kill, a freeze or a lost connection. Where three of those
// in a row find the same input alone in progress, it becomes a dead letter, which `simulate` checks
// like any other. These storms do that in fewer than one run in a hundred.
const MOST_BLAMED = 2;

describe('under faults, nothing is lost, doubled or stuck', () => {
  it.each([1, 101, 201, 301])('in the hundred runs from seed %i', async (first) => {
    let blamed = 0;
    for (let seed = first; seed < first + SEEDS_PER_TEST; seed++) {
      blamed += (await simulate(seed)).blamed;
    }
    expect(blamed).toBeLessThanOrEqual(MOST_BLAMED);
  });

  it.each([1, 31])('in the thirty runs with partitions from seed %i', async (first) => {
    let blamed = 0;
    for (let seed = first; seed < first + 30; seed++) blamed += (await simulate(seed, true)).blamed;
    expect(blamed).toBeLessThanOrEqual(MOST_BLAMED);
  });
});
