import type { Plan } from '../../model/plan.js';
import type { Stats } from '../../store/stats.js';
import { Operator } from '../commands/operator.js';
import type { Context } from '../context.js';
import { seedIdsAtStart } from '../dedupe/id-seeds.js';
import type { Intake } from '../intake/intake.js';
import { Pause } from '../intake/pause.js';
import { Seeding } from '../keys/seeding.js';
import { Admitter } from '../loop/admitter.js';
import { Caller } from '../loop/caller.js';
import { CommitBuilder } from '../loop/commit-builder.js';
import { CrashWatch } from '../loop/crash-watch.js';
import { Driver } from '../loop/driver.js';
import { Loop } from '../loop/loop.js';
import { type Mode, readsInput } from '../mode.js';
import { followRescale } from '../rescale/follow.js';
import { sweepOldBlocks } from '../rescale/inherited-ids.js';
import { Gauges } from '../stats/gauges.js';
import { withLastRun } from '../stats/last-run.js';
import type { Tally } from '../stats/tally.js';
import { withIntake } from './intakes.js';
import type { Tenure } from './ownership.js';
import { type OwnerState, recover } from './recovery.js';
import { type Shutdown, STOP_BY_MS } from './shutdown.js';
import { loadSideInputs } from './side-inputs.js';

/** A worker's whole task, which outlasts any one time as the owner. */
export interface Job {
  readonly plan: Plan;
  readonly mode: Mode;
  readonly tally: Tally;
  readonly shutdown: Shutdown;
  readonly startedAt: number;
}

/** One time as a partition's owner: it recovers, seeds, puts the parts together, runs the loop, and winds down. */
export class Owner {
  private running: { readonly loop: Loop; readonly stats: () => Stats } | undefined;

  constructor(
    private readonly job: Job,
    private readonly tenure: Tenure,
  ) {}

  /** Whether its partition is coming to rest, so that being fenced is no surprise. */
  get isRescaling(): boolean {
    return this.running?.loop.isRescaling ?? false;
  }

  /** Undefined until it has started. */
  stats(): Stats | undefined {
    return this.running?.stats();
  }

  async run(context: Context): Promise<void> {
    const { shutdown } = this.job;
    const { scope } = context;
    const state = await shutdown.phase(scope, 0, () => this.start(context));
    if (!state) return;

    await withIntake(context, this.job, state, (intake) =>
      shutdown.phase(scope, STOP_BY_MS.processing, (processing) =>
        this.process({ ...context, scope: processing }, state, intake),
      ),
    );
    const { committer, outbox } = state;
    await shutdown.phase(scope, STOP_BY_MS.delivery, (delivery) =>
      delivery.until(() => committer.idle && outbox.delivered),
    );
    outbox.keepShuffleIn(committer.ring);
    await shutdown.phase(scope, STOP_BY_MS.writeBack, (writeBack) => committer.drain(writeBack));
  }

  private async start(context: Context): Promise<OwnerState> {
    const { plan, mode, tally } = this.job;
    const state = await recover(context, plan, this.tenure, tally);
    const { runner, outbox } = state;
    // A query must see each row that has been committed, or what it seeds would be short of them.
    if (plan.sideInputs.some(({ from }) => from.kind === 'query')) {
      await context.scope.until(() => outbox.delivered);
    }
    await loadSideInputs(context, runner, plan.sideInputs);
    await seedIdsAtStart(context, state, plan.sources, mode);
    // Ids that are new to us are of rows from elsewhere. Their repeats are dropped, so the seeds must have them.
    await new Seeding(context, plan, state).runIfDue({ hasNewRows: state.ids.pendingBytes > 0 });
    return state;
  }

  private async process(context: Context, state: OwnerState, intake: Intake): Promise<void> {
    const { scope, log } = context;
    const { plan, mode, shutdown } = this.job;
    const { claimed, committer, ids } = state;
    const { loop, stats } = (this.running = this.assemble(context, state, intake));
    committer.reportStats(stats);
    scope.spawn(() => committer.announce());
    scope.spawn(() => scope.until(() => shutdown.asked).then(() => loop.stop()));
    if (committer.progress?.shuffle?.stoppedAt !== undefined) loop.comeToRest();
    if (mode.kind !== 'files') {
      const comeToRest = (): Promise<void> => {
        loop.comeToRest();
        // The next layout's owners must hear of a stream that was lost.
        return scope.until(() => intake.isDrained !== false);
      };
      scope.spawn(() => followRescale(context, state, comeToRest));
    }
    const { partition, layout } = claimed;
    if (partition === 0) scope.spawn(() => sweepOldBlocks(context, ids, committer));
    if (layout.returnTo !== undefined && mode.kind === 'live') {
      const advice =
        'A command has gathered the state in one partition. If it was cut off, run "millrace rescale"';
      log.warn(advice, { partitions: layout.returnTo });
    }
    const place = layout.partitions > 1 && { partition, partitions: layout.partitions };
    log[mode.kind === 'live' ? 'info' : 'debug']('Running', { pipeline: plan.name, ...place });
    await loop.run();
  }

  /** Each part's `Parts` says which of the others it may use. */
  private assemble(
    context: Context,
    state: OwnerState,
    intake: Intake,
  ): { loop: Loop; stats: () => Stats } {
    const { plan, mode, tally, startedAt } = this.job;
    const { claimed, committer } = state;
    const isLive = mode.kind === 'live';
    const pause = new Pause(
      claimed.paused,
      (reason) => {
        if (!isLive) return;
        if (reason === undefined) context.log.info('Resumed');
        else context.log.warn('Paused. The backlog waits in Pub/Sub', { reason });
        intake.setPaused?.(reason !== undefined);
      },
      context.settings.maxDeadLetters,
    );
    const callers = state.runner.calls.queues.map(
      (queue) => new Caller(context, queue, claimed.layout.partitions),
    );
    const watch = new CrashWatch(
      claimed.suspicions,
      committer,
      context.clock.now(),
      this.tenure.crashed,
      callers.length > 0,
    );
    committer.control.provide('pause', () => pause.snapshot());
    committer.control.provide('crashWatch', () => watch.snapshot());
    intake.start?.((name, work) => watch.attempt(name, work));

    const admitter = new Admitter(state.runner, state.deduplicators);
    const gauges = new Gauges(
      context,
      plan,
      { ...state, intake, callers },
      { ...tally, startedAt },
    );
    const parts = { ...state, intake, pause, watch, admitter, gauges, tally, callers, mode };
    const driver = new Driver(context, parts);
    const builder = new CommitBuilder(context, plan, parts);
    const commands = new Operator(context, plan, { ...parts, driver, builder });
    return {
      loop: new Loop(context, { ...parts, driver, builder, commands }),
      stats: () => {
        const own = gauges.stats(isLive ? pause.reason : undefined);
        const { lastStats } = this.tenure;
        if (!readsInput(mode)) {
          const hasErased = committer.control.snapshot().erasure !== claimed.erasure;
          return lastStats ? withLastRun(own, lastStats, hasErased) : own;
        }
        const isDone = intake.ended && !this.job.shutdown.asked && state.outbox.delivered;
        return mode.kind === 'files' && isDone ? { ...own, finished: true } : own;
      },
    };
  }
}
