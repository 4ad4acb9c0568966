import type { Plan } from '../../model/plan.js';
import type { Context } from '../context.js';
import { noCounts } from '../counts.js';
import { readPartitions } from '../journal/control.js';
import { aloneWithState, WorkerIsRunning } from '../state/alone.js';
import type { Answer, Command } from './commands.js';
import { Pause } from './pause.js';
import { discardLetters } from './replay.js';

/**
 * Answers a command that needs no state, if the pipeline has none and no owner. A worker of our own
 * would leave state behind: the first real one would then not learn the seen ids from the table, and
 * an import would be refused.
 */
export async function answerBeforeFirstRun(
  context: Context,
  plan: Plan,
  command: Command,
): Promise<Answer | undefined> {
  if (command.kind !== 'pause' && command.kind !== 'resume' && command.kind !== 'discard') {
    return undefined;
  }
  const {
    layout,
    controls: [stored],
  } = await readPartitions(context);
  if (layout.partitions > 1 || stored?.control.owner || stored?.control.progress) return undefined;

  let answer: Answer | undefined;
  try {
    await aloneWithState(context, context.settings, plan.name, async (owning, claim, committer) => {
      if (command.kind === 'discard') {
        const { letters, writes } = await discardLetters(owning, command.letters);
        await committer.saveWith(() => writes);
        answer = { counts: noCounts(), letters };
      } else {
        const pause = new Pause(claim.control, () => undefined);
        const changed = pause.set(command.kind === 'pause' ? command.reason : undefined);
        await committer.save();
        answer = { counts: noCounts(), changed };
      }
    });
  } catch (error) {
    if (!(error instanceof WorkerIsRunning)) throw error;
  }
  return answer;
}
