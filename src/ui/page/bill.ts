import type { Live } from '../api.js';
import { bytes, dollars, duration, rate } from '../format.js';
import { empty, fill, h, part } from './dom.js';

export function showBill({ bill }: Live): void {
  if (!bill) {
    const hint = 'It needs each partition to have a worker that counts its Firestore operations.';
    return fill(part('bill'), empty('No estimate', hint));
  }
  const isSplit = bill.workers > 1;
  const shuffle = [
    'The shuffle',
    `${bytes(bill.shuffleBytesPerSecond)} a second`,
    bill.shuffle,
  ] as const;
  const lines = [
    ['Cloud Run', isSplit ? `${bill.workers} small workers` : 'one small worker', bill.worker],
    ['Firestore writes', `${rate(bill.writesPerSecond)} a second`, bill.firestoreWrites],
    ['Firestore reads', `${rate(bill.readsPerSecond)} a second`, bill.firestoreReads],
    ...(isSplit ? [shuffle] : []),
  ] as const;
  fill(
    part('bill'),
    h('p', 'figure', h('b', '', dollars(bill.millrace)), ' a month on Google Cloud'),
    ...lines.map(([name, amount, cost]) =>
      h('div', 'cost', h('span', '', name), h('span', 'quiet', amount), h('b', '', dollars(cost))),
    ),
    h(
      'p',
      'footnote',
      `The last ${duration(bill.overMs)} at us-central1 list prices, without ${isSplit ? 'other ' : ''}Pub/Sub, BigQuery or storage.`,
    ),
  );
}
