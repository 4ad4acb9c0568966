import { totalmem } from 'node:os';
import { systemClock } from '../base/clock.js';
import { measureProcess } from '../base/process-usage.js';
import type { FileOptions } from '../files/options.js';
import { openScratch } from '../files/scratch.js';
import type { Plan } from '../model/plan.js';
import type { Messaging } from '../ports/messaging.js';
import type { Services } from '../ports/services.js';
import { readPartitionCount } from '../store/inspect.js';
import { CLOUD_SETTINGS, LOCAL_SETTINGS, type Settings } from '../worker/settings.js';
import type { Globals } from './globals.js';
import { provisionOffCloud, requirePartitionTopics } from './provisioning.js';
import type { Target } from './target.js';

/** The rest is for keys in use, ids, messages and rows. */
const STATE_SHARE = 0.25;

const SETTINGS: Record<Globals['target'], Settings> = {
  // Each append to DuckDB waits for the disk. BigQuery's must stay small, since its encoding is wordier.
  // A larger commit encodes each busy key less often, and here it crosses no network. Nor is it billed,
  // so it can go early where keys pass through.
  local: {
    ...LOCAL_SETTINGS,
    limits: {
      ...LOCAL_SETTINGS.limits,
      appendBytes: 4_000_000,
      entryBytes: 6_000_000,
      keysPerCommit: 1000,
    },
  },
  emulators: LOCAL_SETTINGS,
  gcp: CLOUD_SETTINGS,
};

/** The target's defaults, with what the user has set. */
export function settingsFor({ target }: Globals, given: Partial<Settings> = {}): Settings {
  const set = Object.entries(given).filter(([, value]) => value !== undefined);
  // A container's limit is 0, undefined or huge where there is none.
  const memory = Math.min(process.constrainedMemory() || Infinity, totalmem());
  const stateMemoryBytes = memory * STATE_SHARE;
  return { ...SETTINGS[target], stateMemoryBytes, ...Object.fromEntries(set) };
}

/** Most commands never need Pub/Sub, and its client is slow to load. The target closes it. */
function lazyMessaging(target: Target): Messaging {
  let opening: Promise<Messaging> | undefined;
  const open = (): Promise<Messaging> => (opening ??= target.messaging('outputs'));
  return {
    subscribe: async (source) => (await open()).subscribe(source),
    publish: async (topic, messages) => (await open()).publish(topic, messages),
    revision: async (name) => (await open()).revision?.(name),
    close: async () => (await opening)?.close(),
  };
}

/** Provisions off Google Cloud, and opens all that a worker for `plan` needs. */
export async function openServices(
  target: Target,
  plan: Plan,
  fileOptions?: FileOptions,
): Promise<Services> {
  await provisionOffCloud(target, plan);
  const store = await target.store(plan.name);
  // The Pub/Sub emulator forgets its topics at each start.
  if (target.globals.target === 'emulators') {
    await requirePartitionTopics(target, plan, await readPartitionCount(store));
  }
  return {
    store,
    warehouse: await target.warehouse(),
    messaging: lazyMessaging(target),
    async openFile({ path, schema }) {
      const { openFile } = await import('../files/open.js');
      return openFile(path, schema, fileOptions);
    },
    openScratch,
    clock: systemClock,
    measureProcess,
    log: target.log,
  };
}
