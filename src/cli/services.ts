import type { Plan } from '../model/plan.js';
import type { Services } from '../worker/services.js';
import { CLOUD_SETTINGS, LOCAL_SETTINGS, type Settings } from '../worker/settings.js';
import { measureProcess, systemClock } from '../worker/system-clock.js';
import type { FileOptions } from '../local/files/options.js';
import type { Globals } from './globals.js';
import { provisionOffCloud } from './provisioning.js';
import type { Target } from './target.js';

/** The target's defaults, with what the user has set. */
export function settingsFor({ target }: Globals, given: Partial<Settings> = {}): Settings {
  const set = Object.entries(given).filter(([, value]) => value !== undefined);
  return { ...(target === 'gcp' ? CLOUD_SETTINGS : LOCAL_SETTINGS), ...Object.fromEntries(set) };
}

/** Provisions off Google Cloud, and opens all that a worker for `plan` needs. */
export async function openServices(
  target: Target,
  plan: Plan,
  { live, fileOptions }: { live: boolean; fileOptions?: FileOptions },
): Promise<Services> {
  await provisionOffCloud(target, plan);
  const publishes = plan.sinks.some(({ to }) => to.kind === 'topic');
  return {
    store: await target.store(plan.name),
    warehouse: await target.warehouse(),
    messaging: live || publishes ? await target.messaging('outputs') : undefined,
    async openFile({ path, schema }) {
      const { openFile } = await import('../local/files/open.js');
      return openFile(path, schema, fileOptions);
    },
    clock: systemClock,
    measureProcess,
    log: target.log,
  };
}
