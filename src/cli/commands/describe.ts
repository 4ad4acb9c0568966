import { type Command, Option } from 'commander';
import type { PlanDescription } from '../../model/description.js';
import type { Plan } from '../../model/plan.js';
import { type Globals, globalsOf } from '../globals.js';
import { loadPlan } from '../loader/load.js';
import { examples, parameterOption, type Parameters, pipelineArgument } from '../options.js';
import { print } from '../output/terminal.js';

async function descriptionOf(plan: Plan): Promise<PlanDescription> {
  return (await import('../../model/description.js')).describePlan(plan);
}

const FORMATS = {
  text: async (plan) => (await import('../describe/text.js')).asText(await descriptionOf(plan)),
  json: async (plan) => JSON.stringify(await descriptionOf(plan), undefined, 2),
  mermaid: async (plan) =>
    (await import('../describe/mermaid.js')).asMermaid(await descriptionOf(plan)),
  terraform: async (plan, { namespace }) =>
    (await import('../deploy/manifest.js')).terraformManifest(plan, namespace),
} satisfies Record<string, (plan: Plan, globals: Globals) => Promise<string>>;

interface Options {
  readonly format: keyof typeof FORMATS;
  readonly json?: boolean;
  readonly param?: Parameters;
}

export function describeCommand(program: Command): void {
  program
    .command('describe')
    .summary("show a pipeline's steps, state, topics and tables")
    .description(
      "Show a pipeline's parameters, steps, fused stages, state cells, topics, subscriptions and " +
        'tables. It only builds the pipeline, and reaches no service.',
    )
    .addArgument(pipelineArgument())
    .addOption(
      new Option('--format <format>', 'how to show it')
        .choices(Object.keys(FORMATS))
        .default('text'),
    )
    .addOption(new Option('--json', 'the same as --format json').conflicts('format'))
    .addOption(parameterOption())
    .addHelpText(
      'after',
      examples(
        'millrace describe storefront',
        'millrace describe transactions --param sink=topic --format mermaid',
        'millrace describe storefront --format terraform > terraform/manifest.json',
      ),
    )
    .action(describe);
}

async function describe(
  pipeline: string,
  { format, json, param }: Options,
  command: Command,
): Promise<void> {
  print(await FORMATS[json ? 'json' : format](await loadPlan(pipeline, param), globalsOf(command)));
}
