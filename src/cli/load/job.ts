import type { Shape } from '../../load/shape.js';
import type { Plan } from '../../model/plan.js';
import type { LoadFlags } from '../commands/load.js';
import { commandLine, type Globals } from '../globals.js';

/** All that `millrace load` was asked. */
export interface LoadJob {
  readonly globals: Globals;
  /** As the user named it. */
  readonly pipeline: string;
  readonly plan: Plan;
  readonly shape: Shape;
  readonly flags: LoadFlags;
}

/** The `millrace run` that goes with this load. */
export function runCommandLine({ globals, pipeline, flags }: LoadJob, ...words: string[]): string {
  const parameters = Object.entries(flags.param ?? {}).flatMap((pair) => [
    '--param',
    pair.join('='),
  ]);
  return commandLine(globals, 'run', pipeline, ...parameters, ...words);
}
