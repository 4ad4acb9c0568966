import { TransactionRow } from '../../schemas/transaction-row.js';
import { Transaction } from '../../schemas/transaction.js';
import { pipeline, schema, table, topic, value } from '../../src/index.js';

interface Variant {
  step?: string;
  /** Fields of the state, beyond its count and total. */
  fields?: object[];
  encoding?: 'json' | 'binary';
  before?: (purchases) => any;
  /** Runs last in the handler, with the state that it has set. */
  after?: (purchase, user, context) => void;
  writeBack?: number;
}

/** The bundled `transactions` without its seeding, for tests that must change its code. */
export function totalsLike({
  step = 'totals',
  fields = [],
  before = (all) => all,
  ...rest
}: Variant = {}) {
  const usual = [
    { name: 'count', type: 'long' },
    { name: 'total', type: 'double' },
  ];
  const User = schema<any>({ type: 'record', name: 'UserState', fields: [...usual, ...fields] });
  const options = {
    id: (t) => t.transaction_id,
    time: (t) => t.transaction_ts,
    encoding: rest.encoding,
  };
  return pipeline('transactions', (p) =>
    before(p.read('purchases', topic('transactions-input', Transaction, options)))
      .keyBy((t) => t.uid)
      .process(step, {
        writeBack: rest.writeBack,
        state: { user: value(User) },
        onEvent(t, context) {
          const old = context.state.user.get() ?? { count: 0, total: 0 };
          context.state.user.set({ ...old, count: old.count + 1, total: old.total + t.price });
          const user = context.state.user.get();
          context.emit({
            ...t,
            item: user.tier ?? t.item,
            user_count: user.count,
            user_total: user.total,
          });
          rest.after?.(t, user, context);
        },
      })
      .write('rows', table('ods.transactions', TransactionRow)),
  );
}
