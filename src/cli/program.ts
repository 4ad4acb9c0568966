import { Command } from 'commander';
import { codegenCommand } from './commands/codegen.js';
import { deadLettersCommand } from './commands/dead-letters.js';
import { demoCommand } from './commands/demo.js';
import { describeCommand } from './commands/describe.js';
import { doctorCommand } from './commands/doctor.js';
import { emulatorsCommand } from './commands/emulators.js';
import { importCommand } from './commands/import.js';
import { initCommand } from './commands/init.js';
import { loadCommand } from './commands/load.js';
import { pauseCommand, resumeCommand } from './commands/pause.js';
import { provisionCommand } from './commands/provision.js';
import { publishCommand } from './commands/publish.js';
import { queryCommand } from './commands/query.js';
import { rescaleCommand } from './commands/rescale.js';
import { runCommand } from './commands/run.js';
import { stateCommand } from './commands/state.js';
import { statusCommand } from './commands/status.js';
import { uiCommand } from './commands/ui.js';
import { addGlobalOptions } from './globals.js';
import { MANIFEST } from './installation.js';
import { examples } from './options.js';
import { escapeControls } from './output/escape.js';

/** In the order of --help. Each imports its heavy parts when it runs, so that --help stays quick. */
const COMMANDS: readonly ((program: Command) => void)[] = [
  initCommand,
  demoCommand,
  runCommand,
  statusCommand,
  uiCommand,
  queryCommand,
  importCommand,
  publishCommand,
  loadCommand,
  stateCommand,
  deadLettersCommand,
  pauseCommand,
  resumeCommand,
  rescaleCommand,
  emulatorsCommand,
  describeCommand,
  provisionCommand,
  codegenCommand,
  doctorCommand,
];

export function createProgram(): Command {
  const program = new Command('millrace')
    .description('Stateful stream processing for TypeScript on Google Cloud.')
    .version(MANIFEST.version)
    .configureHelp({ showGlobalOptions: true, subcommandTerm: (command) => command.name() })
    .configureOutput({
      outputError: (text, write) => write(`${escapeControls(text.trim().replace('\n(', ' ('))}\n`),
    })
    .exitOverride()
    .addHelpText(
      'after',
      examples(
        'millrace init shop',
        'millrace run transactions --input purchases.csv',
        'millrace query "SELECT uid, SUM(price) AS spent FROM ods.transactions GROUP BY uid"',
        'millrace run --help',
      ),
    );
  addGlobalOptions(program);
  for (const add of COMMANDS) add(program);
  return program;
}
