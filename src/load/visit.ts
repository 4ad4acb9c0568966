import type { UserEvent } from '../../schemas/event.js';
import type { Transaction } from '../../schemas/transaction.js';
import type { Random } from './random.js';

/** One thing that a visitor does. Only a purchase has a price. */
export interface Action {
  readonly type: string;
  readonly page: string;
  readonly price?: number;
}

/** What makes an action an event. */
export interface Stamp {
  /** From 1. */
  readonly user: number;
  readonly id: string;
  readonly time: number;
}

const LANDING_PAGES = ['/', '/', '/', '/deals', '/snacks', '/search'] as const;
const SNACKS = ['crisps', 'pretzels', 'popcorn', 'trail-mix', 'chocolate', 'liquorice'] as const;
const MOST_PRODUCTS = 8;

export const MOST_ACTIONS = 2 * MOST_PRODUCTS + 4;
export const UID_PREFIX = 'uid_';

export const uidOf = (user: number): string => `${UID_PREFIX}${user}`;

/** One of 1 to `users`. With a skew, user n comes about 1/n^skew as often as the first (Zipf's law). */
export function fakeUser(random: Random, users: number, skew: number): number {
  const [share, power] = [random.fraction(), 1 - skew];
  const rank =
    power === 0 ? (users + 1) ** share : (1 + share * ((users + 1) ** power - 1)) ** (1 / power);
  return Math.min(Math.floor(rank), users);
}

export function fakePrice(random: Random): number {
  return random.between(100, 2000) / 100;
}

/** One visit to a snack shop. Many people leave at once, the rest look at a few snacks, and some buy. */
export function fakeVisit(random: Random): Action[] {
  const actions: Action[] = [{ type: 'page_view', page: random.pick(LANDING_PAGES) }];
  let hasCart = false;
  for (let seen = 0; seen < MOST_PRODUCTS && random.chance(0.7); seen += 1) {
    const page = `/snacks/${random.pick(SNACKS)}`;
    actions.push({ type: 'page_view', page });
    if (random.chance(0.3)) {
      actions.push({ type: 'add_to_cart', page });
      hasCart = true;
    }
  }
  if (actions.length > 1 && random.chance(0.04)) actions.push({ type: 'signup', page: '/signup' });
  if (hasCart && random.chance(0.7)) {
    actions.push(
      { type: 'page_view', page: '/checkout' },
      { type: 'purchase', page: '/checkout', price: fakePrice(random) },
    );
  }
  return actions;
}

export function eventOf({ type, page, price }: Action, { user, id, time }: Stamp): UserEvent {
  return { event_id: id, uid: uidOf(user), type, page, amount: price ?? null, event_ts: time };
}

export function purchaseOf(price: number, { user, id, time }: Stamp): Transaction {
  return { uid: uidOf(user), item: 'snack', price, transaction_id: id, transaction_ts: time };
}
