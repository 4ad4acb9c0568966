import {
  approxDistinct,
  calendar,
  combiner,
  count,
  countDistinct,
  customWindows,
  fixed,
  latest,
  max,
  mean,
  quantiles,
  sum,
  top,
} from 'millrace';
import { expectTypeOf } from 'vitest';
import { Transaction } from '../../../schemas/transaction.js';
import { byUser, clicks, eventOf } from './given.js';

export function windows() {
  const hourly = byUser.window(fixed('1h'));
  const several = hourly.combine('several', {
    n: count(),
    total: sum((t) => t.price),
    mean: mean((t) => t.price),
    best: top(3, (t) => t.price),
  });
  expectTypeOf(eventOf(several).value).toEqualTypeOf<{
    n: number;
    total: number;
    mean: number | null;
    best: Transaction[];
  }>();

  const items = combiner({
    create: () => new Set<string>(),
    add: (seen, t: Transaction) => seen.add(t.item),
    merge: (a, b) => new Set([...a, ...b]),
    extract: (seen) => seen.size,
  });
  expectTypeOf(eventOf(hourly.combine('own', items)).value).toEqualTypeOf<number>();
  expectTypeOf(eventOf(hourly.groupByKey('all')).value).toEqualTypeOf<Transaction[]>();

  const pages = clicks.map((c) => c.page).keyBy((page) => page);
  expectTypeOf(eventOf(hourly.join('both', pages)).value).toEqualTypeOf<{
    left: Transaction[];
    right: string[];
  }>();

  const highest = hourly
    .combine(
      'highest',
      max((t) => t.price),
    )
    .asSideInput('view');
  pages.process('reader', {
    waitFor: [highest],
    onEvent: (page, { side }) =>
      void expectTypeOf(side(highest).get(page)).toEqualTypeOf<number | null | undefined>(),
  });
  byUser.window(customWindows('byPrice', (time, t) => [{ start: time, end: time + t.price }]));

  // @ts-expect-error That combiner takes purchases.
  pages.window(fixed('1h')).combine('wrong', items);
  // @ts-expect-error There is no such mode.
  byUser.window(fixed('1h'), { mode: 'adding' });
}

export function sketchesAndCalendars() {
  const days = byUser.window(calendar('day', { timeZone: 'Europe/London' }));
  const stats = days.combine('stats', {
    items: countDistinct((t) => t.item),
    about: approxDistinct((t) => t.transaction_id),
    basket: quantiles((t) => t.price, [0.5, 0.95]),
    last: latest(),
  });
  expectTypeOf(eventOf(stats).value).toEqualTypeOf<{
    items: number;
    about: number;
    basket: number[] | null;
    last: Transaction | null;
  }>();
  expectTypeOf(eventOf(days.combine('last', latest())).value).toEqualTypeOf<Transaction | null>();
  fixed('1d', { offset: '-5h' });
  // @ts-expect-error An object has no identity once it is stored.
  countDistinct((t: Transaction) => t);
  // @ts-expect-error Hours are fixed windows.
  calendar('hour');
}

export function joinsByTime() {
  type Click = { page: string; user: string | null };
  const byVisitor = clicks.keyBy((click) => click.user ?? '');
  expectTypeOf(eventOf(byUser.lookup('last', byVisitor))).toEqualTypeOf<{
    event: Transaction;
    match: Click | undefined;
  }>();
  expectTypeOf(eventOf(byUser.joinWithin('inner', byVisitor, { before: '30m' }))).toEqualTypeOf<{
    left: Transaction;
    right: Click;
  }>();
  expectTypeOf(
    eventOf(byUser.joinWithin('outer', byVisitor, { after: 0, outer: true })),
  ).toEqualTypeOf<{ left: Transaction; right?: Click }>();
  // @ts-expect-error The other stream needs keys.
  byUser.lookup('unkeyed', clicks);
}
