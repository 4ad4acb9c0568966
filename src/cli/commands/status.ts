import type { Command } from 'commander';
import { globalsOf } from '../globals.js';
import { examples, pipelineArgument } from '../options.js';

export function statusCommand(program: Command): void {
  program
    .command('status')
    .summary('tell whether a pipeline is running and keeping up')
    .description(
      "Show a pipeline's owners, backlog, watermark, rates, lag, dead letters and state size. " +
        'Exits with 1 when any partition is unowned, paused or stuck.',
    )
    .addArgument(pipelineArgument())
    .option('--json', 'print one JSON object')
    .addHelpText(
      'after',
      examples('millrace status storefront', 'millrace status storefront --target gcp --json'),
    )
    .action(async (pipeline: string, { json = false }: { json?: boolean }, command: Command) => {
      const { showStatus } = await import('../dashboard/status.js');
      await showStatus(globalsOf(command), pipeline, json);
    });
}
