// Each item's average price by the hour, from a combiner of your own. Unlike `mean`, it adds whole
// cents, so the order of the purchases cannot change the result.
//
//   millrace run examples/average --input pipelines/examples/samples/purchases.csv
//   millrace query "SELECT * FROM examples.average_prices ORDER BY hour, item"
import { combiner, fixed, pipeline, schema, table, topic } from 'millrace';
import { Transaction } from '../../schemas/transaction.js';

const AveragePrice = schema({
  type: 'record',
  name: 'AveragePrice',
  fields: [
    { name: 'item', type: 'string' },
    { name: 'hour', type: { type: 'long', logicalType: 'timestamp-millis' } },
    { name: 'price', type: 'double' },
  ],
});

const averagePrice = combiner({
  create: () => ({ cents: 0, count: 0 }),
  add: ({ cents, count }, purchase: Transaction) => ({
    cents: cents + Math.round(purchase.price * 100),
    count: count + 1,
  }),
  merge: (one, other) => ({ cents: one.cents + other.cents, count: one.count + other.count }),
  extract: ({ cents, count }) => Math.round(cents / count) / 100,
});

export default pipeline('average', (p) => {
  const purchases = topic('transactions-input', Transaction, {
    subscription: 'average-sub',
    id: (purchase) => purchase.transaction_id,
    time: (purchase) => purchase.transaction_ts,
  });

  p.read('purchases', purchases)
    .keyBy((purchase) => purchase.item)
    .window(fixed('1h'))
    .combine('average', averagePrice)
    .map(({ key, value, window }) => ({ item: key, hour: window.start, price: value }))
    .write('rows', table('examples.average_prices', AveragePrice));
});
