import type { Command } from 'commander';
import { globalsOf } from '../globals.js';
import { loadPlan } from '../loader/load.js';
import { examples, parameterOption, type Parameters, pipelineArgument } from '../options.js';
import { print } from '../output/terminal.js';
import { withTarget } from '../target.js';

export function provisionCommand(program: Command): void {
  program
    .command('provision')
    .summary("create a pipeline's topics, subscriptions and tables")
    .description(
      "Create a pipeline's topics, schemas, subscriptions and tables, and add new optional " +
        'columns. It deletes nothing. Off Google Cloud, the other commands do this unasked.',
    )
    .addArgument(pipelineArgument())
    .addOption(parameterOption())
    .option('--plan', 'show what would change, and change nothing')
    .addHelpText(
      'after',
      examples(
        'millrace provision storefront --target gcp --project my-shop --plan',
        'millrace provision storefront --target gcp --project my-shop',
      ),
    )
    .action(provisionPipeline);
}

async function provisionPipeline(
  pipeline: string,
  { param, plan: onlyPlan }: { param?: Parameters; plan?: boolean },
  command: Command,
): Promise<void> {
  const globals = globalsOf(command);
  const { provision, resourcesOf } = await import('../provisioning.js');
  const plan = await loadPlan(pipeline, param);
  const namespace = globals.namespace === undefined ? '' : `, in namespace ${globals.namespace}`;
  if (onlyPlan) {
    const { pendingChanges } = await import('../deploy/changes.js');
    const changes = await withTarget(globals, (target) => pendingChanges(target, plan));
    const where = `for ${plan.name} on ${globals.target}${namespace}`;
    print(changes.length === 0 ? `Nothing to change ${where}.` : `Would change, ${where}:`);
    for (const { action, kind, name } of changes) print(`  ${action}  ${kind.padEnd(12)}  ${name}`);
    return;
  }

  await withTarget(globals, (target) => provision(target, plan));
  print(`Ready for ${plan.name} on ${globals.target}${namespace}:`);
  for (const { kind, name } of resourcesOf(plan, globals)) print(`  ${kind.padEnd(12)}  ${name}`);
}
