import type { Runner } from '../../engine/protocol.js';
import type { Context } from '../context.js';
import type { InputBatch } from '../intake/intake.js';
import type { KeyCache } from '../keys/key-cache.js';
import type { Gauges } from '../stats/gauges.js';
import type { Admitter } from './admitter.js';
import type { Caller } from './caller.js';
import { Pace } from './pace.js';

interface Parts {
  readonly runner: Runner;
  readonly keys: KeyCache;
  readonly admitter: Admitter;
  readonly gauges: Gauges;
  readonly callers: readonly Caller[];
}

/** Runs the engine, brings it what it needs, and sizes each batch by what the last ones cost. */
export class Driver {
  private readonly paces: { readonly inputs: Pace; readonly timers: Pace };
  /** Running totals: the time for which the engine has blocked the process, and what it got done. */
  private readonly spent = { ms: 0, inputs: 0, timers: 0 };

  constructor(
    private readonly context: Context,
    private readonly parts: Parts,
  ) {
    const { inputsPerBatch, timersPerBatch } = context.settings.limits;
    this.paces = { inputs: new Pace(inputsPerBatch), timers: new Pace(timersPerBatch) };
  }

  /** Runs a batch of the size that its kind can afford, and learns from what it cost. */
  async paced(kind: 'inputs' | 'timers', batch: (most: number) => Promise<void>): Promise<void> {
    const { spent } = this;
    const { runner, keys } = this.parts;
    const pace = this.paces[kind];
    const before = { ...spent, bytes: runner.pendingBytes + keys.bytes };
    await batch(pace.size);
    const bytes = runner.pendingBytes + keys.bytes - before.bytes;
    pace.note(spent[kind] - before[kind], spent.ms - before.ms, bytes);
  }

  /** Returns how many of the inputs the engine took. */
  push(batch: InputBatch, watermark: number): number {
    const taken = this.timed(() => this.parts.admitter.push(batch, watermark));
    this.spent.inputs += taken;
    return taken;
  }

  /** Runs the engine until nothing is half done. Returns the name of a timer that is still due. */
  async settle(
    timers = 0,
    bytes = this.context.settings.limits.entryBytes,
  ): Promise<string | undefined> {
    const { runner, keys, gauges } = this.parts;
    const budget = { timers, bytes };
    for (;;) {
      const need = this.timed(() => runner.run(budget));
      if (need.kind === 'settled') {
        this.spent.timers += timers - budget.timers;
        return need.nextTimer;
      }
      if (need.kind === 'calls') {
        this.startCalls();
        await this.context.scope.until(need.isMet);
        continue;
      }
      const loading =
        need.kind === 'keys'
          ? keys.load(need.step, need.keys)
          : keys.loadDue(need.step, need.dueKind);
      await gauges.waitingFor('keys from the state store', loading);
    }
  }

  startCalls(): void {
    for (const caller of this.parts.callers) caller.start();
  }

  /** Passes results on as they come, until no event waits for a call or the time is up. It never commits. */
  async takeResults(forMs: number, isOver = (): boolean => false): Promise<void> {
    const { scope, clock, settings } = this.context;
    const { calls } = this.parts.runner;
    for (const end = clock.now() + forMs; calls.areWaiting && clock.now() < end;) {
      await scope.until(() => calls.hasResults || isOver(), end - clock.now());
      if (!calls.hasResults) return;
      // No commit comes in between, so waiting for one to make room would wait for ever.
      await this.settle(settings.limits.timersPerBatch, Infinity);
      await scope.sleep(0);
    }
  }

  private timed<T>(work: () => T): T {
    const startedAt = this.context.clock.now();
    const result = work();
    this.spent.ms += this.context.clock.now() - startedAt;
    return result;
  }
}
