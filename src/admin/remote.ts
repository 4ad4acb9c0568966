import { MillraceError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { persist } from '../base/retry.js';
import { Scope } from '../base/scope.js';
import type { Plan } from '../model/plan.js';
import { isKeyed } from '../model/steps.js';
import type { Answer, Command } from '../store/commands.js';
import { readPartitions } from '../store/control.js';
import { noCounts } from '../store/counts.js';
import { answering, post, type Posted, readAnswers } from '../store/inbox.js';
import type { Layout } from '../store/layout.js';
import { allTaken } from '../store/shuffle-state.js';
import type { Context } from '../worker/context.js';
import { address, joinAnswers } from './addressing.js';
import { AdminWorkers } from './admin-workers.js';
import { answerBeforeFirstRun } from './before-first-run.js';
import type { RemoteOptions } from './options.js';

const POLL_MS = 100;
const NOTICE_MS = 10_000;
const DELIVERY_TRIES = 10;

export type Send = (command: Command) => Promise<Answer>;

/**
 * Gives `use` a way to have commands carried out. They go to the owners' inboxes. Where a partition
 * has no owner, a worker of our own takes ownership to answer them, and reads no input.
 */
export async function withOwner<T>(
  options: RemoteOptions,
  use: (send: Send) => Promise<T>,
): Promise<T> {
  const { services, settings } = options;
  const context: Context = { ...services, settings, scope: new Scope(services.clock) };
  const { scope, clock, log } = context;
  const adminWorkers = new AdminWorkers(options, context);

  /** An answer is missing only if a rescale came first, and then it never will come. */
  async function awaitAnswers(
    { generation }: Layout,
    posted: readonly Posted[],
  ): Promise<(Answer | undefined)[]> {
    for (let noticeAt = clock.now() + NOTICE_MS; ; await scope.sleep(POLL_MS)) {
      const { layout, controls } = await readPartitions(context);
      const answers = await readAnswers(context, posted);
      if (layout.generation !== generation || !answers.includes(undefined)) return answers;
      await adminWorkers.attend(layout, controls);
      if (clock.now() < noticeAt) continue;
      log.info('Waiting for the owner to carry this out. It stays in the inbox if you stop');
      noticeAt = Infinity;
    }
  }

  /** It leaves an answer, since a first try of a post may yet land and bring the command back. */
  async function withdraw(posted: readonly Posted[]): Promise<void> {
    const answer = { counts: noCounts(), refusal: 'It was withdrawn.' };
    const writes = posted.flatMap((one) => answering(one, answer));
    const last = { ...context, scope: new Scope(clock) };
    await persist(last, 'The state store', () => services.store.commit(writes));
  }

  async function ask(command: Command): Promise<Answer[]> {
    const { layout } = await readPartitions(context);
    const parts = address(command, layout.partitions);
    const posted: Posted[] = [];
    let answers: (Answer | undefined)[];
    try {
      for (const part of parts) posted.push(await post(context, layout, part));
      answers = await awaitAnswers(layout, posted);
    } catch (error) {
      // The caller is told that it failed, so it should not happen later.
      await withdraw(posted);
      throw error;
    }
    const given = answers.filter((answer) => answer !== undefined);
    if (given.length === parts.length) return given;
    await withdraw(posted);
    const missed = parts.filter((_, at) => !answers[at]).map((part) => part.command);
    for (const again of new Set(missed)) given.push(...(await ask(again)));
    return given;
  }

  const send: Send = async (command) => {
    const early = adminWorkers.any
      ? undefined
      : await answerBeforeFirstRun(context, options.plan, command);
    const answer = early ?? joinAnswers(await ask(command));
    if (answer.refusal !== undefined) throw new MillraceError(answer.refusal);
    return answer;
  };

  try {
    return await use(send);
  } finally {
    await adminWorkers.dismiss().finally(() => scope.end());
  }
}

/** Waits until the rows of the commands so far can be queried, or warns that they cannot yet. */
export async function awaitDelivery(send: Send, plan: Plan, log: Log): Promise<void> {
  // Between partitions, what a command led to may still have each hop to make.
  let hops = 1 + plan.steps.filter((step) => isKeyed(step) || step.kind === 'reshuffle').length;
  let sent: Answer['links'];
  for (let tries = 0; tries < DELIVERY_TRIES;) {
    const { delivered, links = [] } = await send({ kind: 'deliver' });
    const hasHopped = hops > 0 && sent?.length && allTaken(sent, links);
    [hops, tries] = hasHopped ? [hops - 1, 0] : [hops, tries + 1];
    if (hasHopped || !sent) sent = links;
    if (delivered && (links.length === 0 || hops === 0)) return;
  }
  log.warn('The rows are committed, but some are not yet delivered. The worker keeps trying');
}
