import { text } from 'node:stream/consumers';
import { type Command, Option } from 'commander';
import { globalsOf } from '../globals.js';
import { examples } from '../options.js';
import type { ResultFormat } from '../output/results.js';
import { write } from '../output/terminal.js';
import { withTarget } from '../target.js';

const FORMATS: readonly ResultFormat[] = ['table', 'json', 'csv'];

export function queryCommand(program: Command): void {
  program
    .command('query')
    .summary("run BigQuery SQL on the target's warehouse")
    .description("Run BigQuery SQL on the target's warehouse. It works while a worker runs.")
    .argument('<sql>', 'one statement, or - to read it from standard input')
    .addOption(
      new Option('--format <format>', 'how to print the rows').choices(FORMATS).default('table'),
    )
    .addHelpText(
      'after',
      examples(
        'millrace query "SELECT uid, SUM(price) AS spent FROM ods.transactions GROUP BY uid"',
        'millrace query "SELECT * FROM analytics.session_summaries" --format csv > sessions.csv',
        'millrace query - --format json < report.sql',
      ),
    )
    .action(query);
}

async function query(
  given: string,
  { format }: { format: ResultFormat },
  command: Command,
): Promise<void> {
  const sql = given === '-' ? await text(process.stdin) : given;
  const { formatResults } = await import('../output/results.js');
  await withTarget(globalsOf(command), async (target) => {
    const pages = (await target.warehouse()).query(sql);
    for await (const piece of formatResults(pages, format, process.stdout.isTTY))
      await write(piece);
  });
}
