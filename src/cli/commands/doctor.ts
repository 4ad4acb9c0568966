import type { Command } from 'commander';
import type { Section } from '../doctor/checks.js';
import { globalsOf } from '../globals.js';
import { examples, parameterOption, type Parameters } from '../options.js';
import { escapeControls } from '../output/escape.js';
import { print } from '../output/terminal.js';
import { counted } from '../output/words.js';

export function doctorCommand(program: Command): void {
  program
    .command('doctor')
    .summary('check this machine and the target, and say how to mend what is wrong')
    .description(
      'Check Node, Java, the emulators and their ports; on gcp, the credentials. With a pipeline, ' +
        'check its resources and permissions too. It creates no topic, table or state.',
    )
    .argument('[pipeline]', 'a file, a name in ./pipelines, or a bundled name')
    .addOption(parameterOption())
    .addHelpText(
      'after',
      examples('millrace doctor', 'millrace doctor storefront --target gcp --project my-shop'),
    )
    .action(doctor);
}

function show({ title, optional, checks }: Section): void {
  print(title);
  for (const { name, ok, detail } of checks) {
    const verdict = ok ? 'ok' : optional ? 'note' : 'FAIL';
    const text = detail.startsWith(name) ? detail : `${name}: ${detail}`;
    print(`  ${verdict.padEnd(4)}  ${escapeControls(text)}`);
  }
}

async function doctor(
  pipeline: string | undefined,
  { param }: { param?: Parameters },
  command: Command,
): Promise<void> {
  const globals = globalsOf(command);
  const { examine } = await import('../doctor/examine.js');
  let problems = 0;
  for await (const section of examine(globals, pipeline, param)) {
    show(section);
    if (!section.optional) problems += section.checks.filter(({ ok }) => !ok).length;
  }
  const target = `the ${globals.target} target`;
  print(
    problems === 0 ? `\nReady for ${target}.` : `\n${counted(problems, 'problem')} for ${target}.`,
  );
  if (problems > 0) process.exitCode = 1;
}
