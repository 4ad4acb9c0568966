import { expect, it } from 'vitest';
import { emulatorWorkspace, startWorker, untilRows } from '../cli/on-emulators.js';
import { stateOf } from '../cli/operations/support.js';
import { describeOnEmulators } from '../support/emulators.js';

const EVENTS = 30_000;

/** Each event is counted twice, mostly in two partitions, so that a torn export has two different sums. */
const TWICE = `
import { pipeline, schema, table, topic, value } from 'millrace';
const fields = ['id', 'buyer', 'seller'].map((name) => ({ name, type: 'string' }));
const Sale = schema({ type: 'record', name: 'Sale', fields });
const counting = {
  state: { count: value(schema('long'), { initial: 0 }) },
  onEvent(sale, { state, emit, message }) {
    // The backlog must outlast the export.
    if (message?.publishTime) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 0.5);
    state.count.set(state.count.get() + 1);
    emit(sale);
  },
};
export default pipeline('twice', (p) => {
  p.read('sales', topic('sales', Sale, { id: (sale) => sale.id }))
    .keyBy((sale) => sale.buyer)
    .process('bought', counting)
    .keyBy((sale) => sale.seller)
    .process('sold', counting)
    .write('rows', table('shop.sales', Sale));
});`;

describeOnEmulators('an export of two busy partitions', () => {
  it('is of one instant, in its steps and its ids', async () => {
    const sales = Array.from({ length: EVENTS }, (_, n) => `s${n},b${n % 31},s${n % 37}\n`);
    const shop = emulatorWorkspace().write({
      'twice.ts': TWICE,
      'sales.csv': `id,buyer,seller\n${sales.join('')}`,
    });
    async function sumsOnLaptop() {
      const keys = await stateOf(shop, 'twice.ts', '--target', 'local');
      const sumOf = (step) =>
        keys.reduce((sum, [name, { state }]) => sum + (name.startsWith(step) ? state.count : 0), 0);
      return [sumOf('bought'), sumOf('sold')];
    }
    await shop.millrace('provision', 'twice.ts', '--partitions', '2');
    await shop.millrace('publish', 'twice.ts', 'sales.csv');
    const workers = await Promise.all([0, 1].map(() => startWorker(shop, 'twice.ts')));
    await untilRows(shop, workers[0], 'shop.sales', 1);
    await shop.millrace('state', 'export', 'twice.ts', 'state.jsonl');
    // If the export has paused them, it has let them go on.
    await untilRows(shop, workers[0], 'shop.sales', EVENTS);

    await shop.millrace('state', 'import', 'twice.ts', 'state.jsonl', '--target', 'local');
    const [bought, sold] = await sumsOnLaptop();
    expect(sold).toBe(bought);
    expect(bought).toBeGreaterThan(0);
    expect(bought).toBeLessThan(EVENTS);
    await shop.millrace(
      'run',
      'twice.ts',
      '--input',
      'sales.csv',
      '--keep-open',
      '--target',
      'local',
    );
    expect(await sumsOnLaptop()).toEqual([EVENTS, EVENTS]);
  });
});
