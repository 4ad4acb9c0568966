import { resolve } from 'node:path';
import type { Command } from 'commander';
import { addFileOptions, fileOptionsOf } from '../file-options.js';
import { shellWord } from '../globals.js';
import { examples } from '../options.js';
import { print } from '../output/terminal.js';

export function initCommand(program: Command): void {
  const command = program
    .command('init')
    .summary('make a small project that runs at once')
    .description(
      'Make a small project that runs at once: a pipeline, its schemas, data, a test, a ' +
        'Dockerfile and a Terraform root. It uses this copy of Millrace. No file is ever overwritten.',
    )
    .argument('<dir>', 'a folder, which may exist')
    .option('--from <file>', 'propose the schema and the key from a file of your own')
    .addHelpText(
      'after',
      examples(
        'millrace init shop',
        'millrace init shop --from orders.csv --timezone Europe/Berlin',
      ),
    )
    .action(init);
  addFileOptions(command);
}

async function init(dir: string, { from }: { from?: string }, command: Command): Promise<void> {
  const [
    { bundledSample, describeSample, sampleFrom },
    { commandsOf, projectFiles },
    { createProject },
  ] = await Promise.all([
    import('../init/sample.js'),
    import('../init/project.js'),
    import('../init/create.js'),
  ]);
  const sample =
    from === undefined ? bundledSample() : await sampleFrom(from, fileOptionsOf(command.opts()));
  const { made, kept } = createProject(dir, projectFiles(sample));
  const { addManifest } = await import('../deploy/project-files.js');
  made.push(...(await addManifest(dir, sample.name)));

  print(`Made a project in ${dir}:\n${made.map((path) => `  ${path}`).join('\n')}`);
  if (kept.length > 0) print(`Left as they were: ${kept.join(', ')}`);
  print(`\n${describeSample(sample)}`);

  const { start, report, test } = commandsOf(sample);
  const next = kept.includes('package.json')
    ? [`npx ${start}`, `npx ${report}`, test]
    : ['npm start', 'npm run report', 'npm test'];
  if (resolve(dir) !== resolve('.')) next.unshift(`cd ${shellWord(dir)}`);
  print(`\nNext:\n${next.map((line) => `  ${line}`).join('\n')}`);
}
