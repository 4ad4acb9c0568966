import type { Random } from './random.js';

export interface FakeEvent {
  readonly event_id: string;
  readonly uid: string;
  readonly type: string;
  readonly page: string;
  readonly amount: null;
  readonly event_ts: number;
}

export interface FakePurchase {
  readonly uid: string;
  readonly item: string;
  readonly price: number;
  readonly transaction_id: string;
  readonly transaction_ts: number;
}

export interface Visit {
  readonly events: readonly FakeEvent[];
  readonly purchases: readonly FakePurchase[];
}

const LANDING_PAGES = ['/', '/', '/', '/deals', '/snacks', '/search'] as const;
const SNACKS = ['crisps', 'pretzels', 'popcorn', 'trail-mix', 'chocolate', 'liquorice'] as const;
const MOST_PRODUCTS = 8;
const LONGEST_PAUSE_MS = 90_000;

/** No visit lasts longer. */
export const LONGEST_VISIT_MS = (2 * MOST_PRODUCTS + 4) * LONGEST_PAUSE_MS;

/**
 * One visit to a snack shop. Many people leave at once, the rest look at a few snacks, and some of
 * those buy. `ids` is apart from `random` so that the same visit can be made again as a new one.
 */
export function fakeVisit(uid: string, start: number, random: Random, ids: Random): Visit {
  const events: FakeEvent[] = [];
  const purchases: FakePurchase[] = [];
  let now = start;
  const act = (type: string, page: string): void => {
    events.push({ event_id: ids.uuid(), uid, type, page, amount: null, event_ts: now });
    now += random.between(2000, LONGEST_PAUSE_MS);
  };

  act('page_view', random.pick(LANDING_PAGES));
  let hasCart = false;
  for (let seen = 0; seen < MOST_PRODUCTS && random.chance(0.7); seen += 1) {
    const page = `/snacks/${random.pick(SNACKS)}`;
    act('page_view', page);
    if (random.chance(0.3)) {
      act('add_to_cart', page);
      hasCart = true;
    }
  }
  if (events.length > 1 && random.chance(0.04)) act('signup', '/signup');
  if (hasCart && random.chance(0.7)) {
    act('page_view', '/checkout');
    const price = random.between(100, 2000) / 100;
    purchases.push({ uid, item: 'snack', price, transaction_id: ids.uuid(), transaction_ts: now });
  }
  return { events, purchases };
}
