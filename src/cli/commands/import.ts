import type { Command } from 'commander';
import { addFileOptions, fileOptionsOf } from '../file-options.js';
import { globalsOf } from '../globals.js';
import { loadPlan } from '../loader/load.js';
import { examples, parameterOption, type Parameters, pipelineArgument } from '../options.js';

export function importCommand(program: Command): void {
  const command = program
    .command('import')
    .summary("load history into one of a pipeline's tables")
    .description(
      "Load history into one of a pipeline's tables, without running the pipeline. Each file " +
        'loads whole or not at all, and only once. Rows that do not fit become dead letters.',
    )
    .addArgument(pipelineArgument())
    .argument('<table>', 'a table that the pipeline writes, as dataset.table')
    .argument('<file...>', 'files, folders, or - for standard input')
    .addOption(parameterOption())
    .addHelpText(
      'after',
      examples(
        'millrace import transactions ods.transactions history.csv.gz',
        'millrace import transactions ods.transactions exports/ --target emulators',
      ),
    )
    .action(async (pipeline: string, table: string, paths: string[]) => {
      const { param } = command.opts<{ param?: Parameters }>();
      const fileOptions = fileOptionsOf(command.opts());
      const { importHistory } = await import('../history.js');
      const plan = await loadPlan(pipeline, param);
      await importHistory(globalsOf(command), { pipeline, plan, table, paths, fileOptions });
    });
  addFileOptions(command);
}
