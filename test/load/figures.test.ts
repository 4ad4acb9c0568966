import { PassThrough } from 'node:stream';
import { describe, expect, it } from 'vitest';
import transactions from '../../pipelines/transactions.js';
import { confirmSending } from '../../src/cli/load/confirm.js';
import { monthlyBill } from '../../src/load/bill.js';
import { Meter } from '../../src/load/meter.js';
import { shapeOf } from '../../src/load/shape.js';
import { planOf } from '../../src/model/plan.js';

it('prices a month at the list prices', () => {
  const rates = {
    writesPerSecond: 10,
    readsPerSecond: 10,
    messagesPerSecond: 400,
    messageBytes: 150,
  };
  const bill = monthlyBill(rates);
  expect(
    Object.fromEntries(Object.entries(bill).map(([name, $]) => [name, Math.round($)])),
  ).toEqual({
    worker: 33,
    firestoreWrites: 24,
    firestoreReads: 8,
    millrace: 64,
    dataflow: 240,
    pubSub: 44,
    breakEvenWritesPerSecond: 84,
  });
  const even = monthlyBill({ ...rates, writesPerSecond: bill.breakEvenWritesPerSecond });
  expect(even.millrace).toBeCloseTo(even.dataflow);
});

it('adds up heartbeats across a takeover, and the return of the first worker', () => {
  let at = 0;
  const figures = (startedAt, read, lags) => ({
    at: ++at,
    startedAt,
    counts: { read, duplicates: 0, deadLetters: 0, rows: read },
    usage: { reads: 0, writes: read / 10, deletes: 0 },
    lagMs: { 5: lags },
  });
  const meter = new Meter(figures(1, 1000, 1000), 'first');
  const last = figures(1, 1100, 1100);
  meter.add({ owner: { id: 'first' }, figures: last });
  meter.add({ owner: { id: 'second' }, figures: last });
  meter.add({ owner: { id: 'second' }, figures: figures(2, 20, 20) });
  meter.add({ owner: { id: 'second' }, figures: figures(2, 50, 50) });
  meter.add({ owner: { id: 'third' }, figures: figures(1, 1130, 30) });
  expect(meter).toMatchObject({
    totals: { read: 180, writes: 18 },
    lagMs: { 5: 180 },
    takeovers: 2,
  });
});

describe('before sending to Google Cloud', () => {
  const confirm = (typed: string | undefined, flags = {}) => {
    const input = Object.assign(new PassThrough().end(typed), { isTTY: typed !== undefined });
    const globals = { target: 'gcp', project: 'shop' };
    const job = { globals, plan: planOf(transactions), shape: shapeOf({ seed: 1 }), flags };
    return confirmSending(job, { input, output: new PassThrough() });
  };

  it('takes a yes, typed or as a flag', async () => {
    await expect(confirm('y\n')).resolves.toBeUndefined();
    await expect(confirm(undefined, { yes: true })).resolves.toBeUndefined();
  });

  it.each(['\n', 'no\nyes\n', ''])('takes %j for a no', async (typed) => {
    await expect(confirm(typed)).rejects.toThrow('Nothing was sent');
  });

  it('says what it would do where it cannot ask', async () => {
    await expect(confirm(undefined)).rejects.toThrow(
      /4,000 fake messages to transactions-input in the project shop.*Add --yes/,
    );
  });
});
