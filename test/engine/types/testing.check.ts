import { schema } from 'millrace';
import type { PipelineTest } from 'millrace/testing';
import { expectTypeOf } from 'vitest';
import { TransactionRow } from '../../../schemas/transaction-row.js';
import { Transaction } from '../../../schemas/transaction.js';

export function tests(run: PipelineTest, purchase: Transaction) {
  const source = run.source('purchases', Transaction);
  expectTypeOf(source.send(purchase, purchase)).toEqualTypeOf<PipelineTest>();
  source.sendMessage({ data: purchase, id: 'm1' });
  // Fields that have defaults may be left out of an event, but every row has them.
  run.source('history', TransactionRow).send(purchase);
  expectTypeOf(run.sink('rows', TransactionRow).rows()).toEqualTypeOf<TransactionRow[]>();
  expectTypeOf(run.sink('counts', schema('long')).rows()).toEqualTypeOf<number[]>();

  // @ts-expect-error A price is a number.
  source.send({ ...purchase, price: '1' });
  // @ts-expect-error There is no such field.
  source.send({ ...purchase, prise: 1 });
  // @ts-expect-error A purchase has more fields.
  source.sendMessage({ data: { uid: 'u1' } });
  const [row] = run.sink('rows', TransactionRow).rows();
  // @ts-expect-error There is no such column.
  String(row?.user_totl);

  // Without a schema, a test may send anything.
  run.send('purchases', '{"uid":', { price: '1' }).sendMessage('purchases', { data: null });
  expectTypeOf(run.rows('rows')).toEqualTypeOf<Record<string, unknown>[]>();
}
