import { pipeline, schema, table, topic, value } from 'millrace';
import { Transaction } from '../../schemas/transaction.js';

const Counted = schema({
  type: 'record',
  name: 'Counted',
  fields: [
    { name: 'transaction_id', type: 'string' },
    { name: 'count', type: 'long' },
  ],
});

/** Counts each user's purchases, from a topic that the check names. */
export default pipeline('cloud-check', (p) => {
  const purchases = topic(p.param.string('topic', 'cloud-check'), Transaction, {
    id: (purchase) => purchase.transaction_id,
    time: (purchase) => purchase.transaction_ts,
  });
  p.read('purchases', purchases)
    .keyBy((purchase) => purchase.uid)
    .process('counts', {
      state: { count: value(schema('long'), { initial: 0 }) },
      output: Counted,
      onEvent({ transaction_id }, { state, emit }) {
        state.count.set(state.count.get() + 1);
        emit({ transaction_id, count: state.count.get() });
      },
    })
    .write('rows', table('millrace.counted', Counted));
});
