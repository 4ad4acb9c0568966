// Converts each order to dollars at its hour's mean rate, which comes from a second stream. An order
// waits until that hour has ended. One whose currency had no rate becomes a dead letter.
//
//   millrace run examples/exchange-rates \
//     --input orders=pipelines/examples/samples/orders.csv \
//     --input rates=pipelines/examples/samples/rates.csv
//   millrace query "SELECT * FROM examples.dollar_orders ORDER BY order_id"
import { fixed, mean, pipeline, schema, table, topic } from 'millrace';

const Order = schema({
  type: 'record',
  name: 'Order',
  fields: [
    { name: 'order_id', type: 'string' },
    { name: 'currency', type: 'string' },
    { name: 'cents', type: 'long' },
    { name: 'ordered_at', type: { type: 'long', logicalType: 'timestamp-millis' } },
  ],
});

const Rate = schema({
  type: 'record',
  name: 'Rate',
  fields: [
    { name: 'currency', type: 'string' },
    { name: 'usd', type: 'double' },
    { name: 'quoted_at', type: { type: 'long', logicalType: 'timestamp-millis' } },
  ],
});

export default pipeline('exchange-rates', (p) => {
  const rates = topic('example-rates', Rate, { time: (rate) => rate.quoted_at });
  const orders = topic('example-orders', Order, {
    id: (order) => order.order_id,
    time: (order) => order.ordered_at,
  });

  const hourly = p
    .read('rates', rates)
    .keyBy((rate) => rate.currency)
    .window(fixed('1h'))
    .combine(
      'mean-rate',
      mean((rate) => rate.usd),
    )
    .asSideInput('hourly');

  p.read('orders', orders)
    .keyBy((order) => order.order_id)
    .process('convert', {
      waitFor: [hourly],
      output: Order,
      onEvent(order, { side, emit }) {
        const rate = side(hourly).get(order.currency);
        if (!rate) throw new Error(`There was no rate for ${order.currency} in this hour.`);
        emit({ ...order, currency: 'USD', cents: Math.round(order.cents * rate) });
      },
    })
    .write('rows', table('examples.dollar_orders', Order));
});
