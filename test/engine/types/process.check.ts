import {
  bag,
  type Cells,
  combining,
  fixed,
  type Handler,
  type Log,
  map,
  type ProcessContext,
  schema,
  sessions,
  set,
  type StateOf,
  sum,
  type Timer,
  typed,
  value,
  type Window,
} from 'millrace';
import { expectTypeOf } from 'vitest';
import { TransactionRow } from '../../../schemas/transaction-row.js';
import { Transaction } from '../../../schemas/transaction.js';
import { UserState } from '../../../schemas/user-state.js';
import { byUser, clicks, eventOf, toRow } from './given.js';

export function cells() {
  byUser.process('cells', {
    state: {
      last: value(schema('long')),
      user: value(UserState, { initial: { count: 0, total: 0n } }),
      items: bag(Transaction),
      prices: map(schema('double')),
      ids: set(schema('string'), { ttl: '1h' }),
      spent: combining(sum((t: Transaction) => t.price)),
    },
    onEvent(t, { state, window }) {
      expectTypeOf(t).toEqualTypeOf<Transaction>();
      expectTypeOf(window).toEqualTypeOf<undefined>();
      expectTypeOf(state.last.get()).toEqualTypeOf<number | undefined>();
      expectTypeOf(state.user.get()).toEqualTypeOf<UserState>();
      expectTypeOf([...state.items]).toEqualTypeOf<Transaction[]>();
      expectTypeOf([...state.prices]).toEqualTypeOf<[key: string, value: number][]>();
      expectTypeOf(state.spent.get()).toEqualTypeOf<number>();
      // @ts-expect-error A total is a bigint.
      state.user.set({ count: 1, total: 1 });
      // @ts-expect-error The set holds strings.
      state.ids.add(t.price);
      // @ts-expect-error There is no such cell.
      state.other.clear();
    },
  });
  byUser.window(sessions('30m')).process('windowed', {
    state: { most: value(schema('double'), { merge: (a, b) => Math.max(a, b) }) },
    onEvent: (_, { window }) => void expectTypeOf(window).toEqualTypeOf<Window>(),
    onWindowClose: ({ state }) =>
      void expectTypeOf(state.most.get()).toEqualTypeOf<number | undefined>(),
  });

  // @ts-expect-error A seed has the cell's type.
  value(UserState, { seed: () => 1 });
  // @ts-expect-error A set holds scalars.
  set(UserState);
  // @ts-expect-error Only a window closes.
  byUser.process('p', { onEvent() {}, onWindowClose() {} });
}

export function outputs() {
  const one = byUser.process('one', {
    output: UserState,
    // @ts-expect-error A purchase is no UserState.
    onEvent: (t, { emit }) => emit(t),
  });
  expectTypeOf(eventOf(one)).toEqualTypeOf<UserState>();

  const { big, notes } = byUser.process('tagged', {
    output: { big: Transaction, notes: typed<string>() },
    onEvent(t, { emit }) {
      emit.big(t);
      // @ts-expect-error A note is a string.
      emit.notes(t);
      // @ts-expect-error There is no such tag.
      emit.small(t);
    },
  });
  expectTypeOf(eventOf(big)).toEqualTypeOf<Transaction>();
  expectTypeOf(eventOf(notes)).toEqualTypeOf<string>();
  expectTypeOf(eventOf(byUser.process('untyped', { onEvent() {} }))).toBeUnknown();
}

export function handlersOfTheirOwn() {
  const state = { user: value(UserState, { initial: { count: 0, total: 0n } }) } satisfies Cells;
  type State = typeof state;
  const countOf = ({ user }: StateOf<State>, log: Log) => (log.debug('Read'), user.get().count);

  const onEvent: Handler<Transaction, State, typeof TransactionRow> = (t, context) => {
    expectTypeOf(t).toEqualTypeOf<Transaction>();
    expectTypeOf(countOf(context.state, context.log)).toEqualTypeOf<number>();
    context.emit(toRow(t, context.state.user.get()));
    // @ts-expect-error A purchase lacks the columns of a row.
    context.emit(t);
    // @ts-expect-error There is no such cell.
    context.state.other.clear();
  };
  const onTimer: Handler<Timer, State, typeof TransactionRow> = ({ name }, { timers }) =>
    timers.clear(name);
  function onRetract(
    _: Transaction,
    { state: cells }: ProcessContext<State, typeof TransactionRow, undefined>,
  ) {
    cells.user.clear();
  }
  const output = TransactionRow;
  const plain = byUser.process('plain', { state, output, onEvent, onTimer, onRetract });
  expectTypeOf(eventOf(plain)).toEqualTypeOf<TransactionRow>();

  const hourly = byUser.window(fixed('1h'));
  hourly.process('either', { state, output, onEvent, onTimer });
  const tags = { ends: typed<number>() };
  const inWindow: Handler<Transaction, State, typeof tags, Window> = (_, { window, emit }) =>
    emit.ends(window.end);
  const { ends } = hourly.process('windowed', { state, output: tags, onEvent: inWindow });
  expectTypeOf(eventOf(ends)).toEqualTypeOf<number>();

  // @ts-expect-error That handler needs a window.
  byUser.process('a', { state, output: tags, onEvent: inWindow });
  // @ts-expect-error That handler takes purchases.
  clicks.keyBy((c) => c.page).process('b', { state, output, onEvent });
  // @ts-expect-error That handler needs another cell.
  byUser.process('c', { state: { n: value(schema('long')) }, output, onEvent });
  // @ts-expect-error That handler emits something else.
  byUser.process('d', { state, output: typed<string>(), onEvent });

  // @ts-expect-error A handler is synchronous.
  const waiting: Handler<Transaction, State, typeof tags> = async () => {};
  return waiting;
}
