import { wellFormed } from '../../base/bytes.js';
import type { Clock } from '../../base/clock.js';
import { keyHash } from '../../store/key-hash.js';
import type { KeyStats } from '../../store/stats.js';
import type { StepKeys } from './step-keys.js';

const LISTED_KEYS = 10;
const SHOWN_KEY_LENGTH = 200;
/** At a steady rate, a key's fading count settles at its events in this time. */
const BUSY_MS = 60_000;
/** Ranking visits every key and holds up a commit, so a large cache is ranked less often. */
const RANKED_KEYS_A_SECOND = 10_000;

export interface Ranking {
  readonly largestKeys: KeyStats[];
  readonly busiestKeys: KeyStats[];
}

/** Finds the largest and the busiest of the keys in use. */
export class KeyRanking {
  private fadedAt: number;
  private last: Ranking = { largestKeys: [], busiestKeys: [] };

  constructor(private readonly clock: Clock) {
    this.fadedAt = clock.now();
  }

  of(steps: readonly StepKeys[]): Ranking {
    const now = this.clock.now();
    const count = steps.reduce((sum, { cached }) => sum + cached.size, 0);
    if (Math.abs(now - this.fadedAt) < Math.floor(count / RANKED_KEYS_A_SECOND) * 1000)
      return this.last;
    const fading = Math.exp(Math.min(this.fadedAt - now, 0) / BUSY_MS);
    this.fadedAt = now;
    const [largest, busiest] = [new Leaders(), new Leaders()];
    for (const step of steps)
      for (let cached = step.cached.oldest; cached; cached = cached.newer) {
        const { key, bytes, size } = cached.image;
        if (size > 0) largest.offer(step.name, key, bytes);
        busiest.offer(step.name, key, Math.round(cached.events));
        cached.events *= fading;
      }
    return (this.last = { largestKeys: largest.list(), busiestKeys: busiest.list() });
  }
}

/** Keeps the few keys with the highest amounts. */
class Leaders {
  private readonly leaders: KeyStats[] = [];
  private least = 0;

  offer(step: string, key: string, amount: number): void {
    if (amount <= this.least) return;
    const { leaders } = this;
    leaders.push({ step, key, amount });
    leaders.sort((a, b) => b.amount - a.amount).splice(LISTED_KEYS);
    this.least = leaders[LISTED_KEYS - 1]?.amount ?? 0;
  }

  list(): KeyStats[] {
    return this.leaders.map((leader) => {
      const key = wellFormed(leader.key.slice(0, SHOWN_KEY_LENGTH));
      return key === leader.key ? { ...leader } : { ...leader, key, hash: keyHash(leader.key) };
    });
  }
}
