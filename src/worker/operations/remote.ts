import { MillraceError } from '../../avro/errors.js';
import type { Log } from '../../model/log.js';
import type { Plan } from '../../model/plan.js';
import { type Context, persist } from '../context.js';
import { readControl } from '../journal/control.js';
import { Scope } from '../scope.js';
import type { Services } from '../services.js';
import type { Settings } from '../settings.js';
import { Worker } from '../worker.js';
import { answerBeforeFirstRun } from './before-first-run.js';
import type { Answer, Command } from './commands.js';
import { post, type Posted, readAnswer, removal } from './inbox.js';

const POLL_MS = 100;
const NOTICE_MS = 10_000;
const DELIVERY_TRIES = 10;

export type Send = (command: Command) => Promise<Answer>;

export interface RemoteOptions {
  readonly plan: Plan;
  readonly services: Services;
  readonly settings: Settings;
}

/**
 * Gives `use` a way to have commands carried out. They go to the owner's inbox. Where there is no
 * owner, a worker of our own takes ownership to answer them, and reads no input.
 */
export async function withOwner<T>(
  options: RemoteOptions,
  use: (send: Send) => Promise<T>,
): Promise<T> {
  const { services, settings } = options;
  const context: Context = { ...services, settings, scope: new Scope(services.clock) };
  const { scope, clock, log } = context;
  let standIn: { worker: Worker; ended: Promise<void> } | undefined;

  async function awaitAnswer({ id }: Posted): Promise<Answer> {
    let heard: { version: string; at: number } | undefined;
    for (let noticeAt = clock.now() + NOTICE_MS; ; await scope.sleep(POLL_MS)) {
      const answer = await readAnswer(context, id);
      if (answer) return answer;
      if (clock.now() > noticeAt) {
        log.info('Waiting for the owner to carry this out. It stays in the inbox if you stop');
        noticeAt = Infinity;
      }
      if (standIn) continue;
      const stored = await readControl(context);
      // An owner with a longer `takeover` than ours beats more slowly.
      const takeoverMs = Math.max(settings.takeoverMs, stored?.figures()?.takeoverMs ?? 0);
      if (stored?.control.owner) {
        // While it beats it is only busy, and our own build need not even fit its state.
        if (stored.version !== heard?.version) heard = { version: stored.version, at: clock.now() };
        if (clock.now() - heard.at < Math.min(takeoverMs, NOTICE_MS)) continue;
      }
      const worker = new Worker({
        plan: options.plan,
        services: { ...services, log: { ...log, info: log.debug.bind(log) } },
        settings: stored?.control.owner ? { ...settings, takeoverMs } : settings,
        commandsOnly: true,
      });
      standIn = { worker, ended: worker.run() };
      standIn.ended.catch((error: Error) => scope.end(error));
    }
  }

  const send: Send = async (command) => {
    const early = standIn ? undefined : await answerBeforeFirstRun(context, options.plan, command);
    if (early) return early;
    const posted = await post(context, command);
    const answer = await awaitAnswer(posted).catch(async (error: unknown) => {
      // The caller is told that it failed, so it should not happen later.
      const last = { ...context, scope: new Scope(clock) };
      await persist(last, 'The state store', () => services.store.commit(removal(posted)));
      throw error;
    });
    if (answer.refusal !== undefined) throw new MillraceError(answer.refusal);
    return answer;
  };

  try {
    return await use(send);
  } finally {
    standIn?.worker.dismiss();
    await standIn?.ended.finally(() => scope.end());
    scope.end();
  }
}

/** Waits until the rows of the commands so far can be queried, or warns that they cannot yet. */
export async function awaitDelivery(send: Send, log: Log): Promise<void> {
  for (let tries = 0; tries < DELIVERY_TRIES; tries++) {
    if ((await send({ kind: 'deliver' })).delivered) return;
  }
  log.warn('The rows are committed, but some are not yet delivered. The worker keeps trying');
}
