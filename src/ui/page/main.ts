import type { Live, Setup } from '../api.js';
import { showBill } from './bill.js';
import { mountCharts } from './charts.js';
import { part } from './dom.js';
import { mountGraph } from './graph.js';
import { showDisconnected, showHealth, showSetup } from './health.js';
import { mountKeys } from './keys.js';
import { mountLetters } from './letters.js';
import { showPartitions } from './partitions.js';
import { get } from './requests.js';
import { mountRows } from './rows.js';

const POLL_MS = 1000;

function mount(setup: Setup): (live: Live) => void {
  showSetup(setup);
  mountLetters(setup);
  mountRows(setup);
  const views = [mountGraph(setup), mountCharts(setup), mountKeys(), showBill];
  return (live) => {
    showHealth(setup, live);
    showPartitions(setup, live);
    for (const show of views) show(live);
  };
}

function nextTurn(): Promise<unknown> {
  const signal = AbortSignal.timeout(POLL_MS);
  return new Promise((resolve) => {
    signal.addEventListener('abort', resolve);
    part('span').addEventListener('change', resolve, { signal });
  });
}

let page: { readonly setup: string; readonly show: (live: Live) => void } | undefined;
let isConnected = false;

async function update(): Promise<void> {
  if (!isConnected) {
    const setup = await get('setup');
    page ??= { setup: JSON.stringify(setup), show: mount(setup) };
    // The process that now has this port may show another pipeline.
    if (page.setup !== JSON.stringify(setup)) return location.reload();
  }
  const minutes = part('span').querySelector<HTMLInputElement>(':checked')?.value ?? '';
  page?.show(await get('live', { minutes }));
  isConnected = true;
}

for (;;) {
  if (!document.hidden) {
    await update().catch((error: unknown) => {
      isConnected = false;
      showDisconnected(error);
    });
  }
  await nextTurn();
}
