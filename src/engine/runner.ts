import { messageOf } from '../avro/errors.js';
import type { Log } from '../model/log.js';
import type { Plan } from '../model/plan.js';
import { MAX_TIME } from '../model/windows.js';
import { Chain } from './chain.js';
import type { Input, Reading, Replayable } from './input.js';
import { KeyedStage } from './keyed-stage.js';
import { checkVersion, own, type StateManifest } from './manifest.js';
import { UserMetrics } from './metrics.js';
import type {
  Budget,
  Changes,
  Entries,
  KeyChange,
  MarkKind,
  Metrics,
  Need,
  Runner,
  Watermarks,
} from './protocol.js';
import { Replayer } from './replay/replayer.js';
import { SideInputs } from './side-inputs.js';
import type { Source } from './source.js';
import { Wiring } from './wiring.js';

export interface RunnerOptions {
  readonly manifest: StateManifest;
  /** As they stood at the last commit. */
  readonly watermarks?: Watermarks;
  readonly log: Log;
}

export function createRunner(plan: Plan, options: RunnerOptions): Runner {
  return new PlanRunner(plan, options);
}

class PlanRunner implements Runner {
  readonly #chain = new Chain();
  readonly #metrics = new UserMetrics(this.#chain);
  readonly #sideInputs: SideInputs;
  readonly #wiring: Wiring;
  readonly #replayer: Replayer;
  #watermark: number;
  /** Whether there may be work that no clock brings. */
  #unsettled = true;
  /** The stage whose timer was next when the budget ran out. */
  #paused: KeyedStage | undefined;

  constructor(plan: Plan, { manifest, watermarks, log }: RunnerOptions) {
    checkVersion(manifest);
    const chain = this.#chain;
    this.#sideInputs = new SideInputs(plan.lookups);
    const { side } = this.#sideInputs;
    const runtime = { pipeline: plan.name, chain, log, side, metrics: this.#metrics };
    this.#wiring = new Wiring(plan, manifest, runtime, this.#sideInputs);
    this.#replayer = new Replayer(plan, this.#wiring, runtime);
    this.#watermark = watermarks?.input ?? -Infinity;
    chain.latestEvent = watermarks?.latestEvent ?? -Infinity;
    for (const [name, { progress }] of this.#wiring.keyed) {
      progress.watermark = own(watermarks?.steps, name) ?? -Infinity;
    }
  }

  get pendingBytes(): number {
    return this.#chain.pendingBytes;
  }

  read(source: string, input: Input): Reading {
    return this.#source(source).read(input);
  }

  push(source: string, reading: Reading): void {
    if (reading.time > this.#chain.latestEvent) this.#chain.latestEvent = reading.time;
    this.#unsettled = true;
    this.#wiring.counterOf(source).events++;
    this.#source(source).push(reading);
  }

  replay(letter: Replayable, mended?: Uint8Array): string | undefined {
    try {
      this.#replayer.replay(letter, mended);
    } catch (error) {
      return messageOf(error);
    }
    this.#unsettled = true;
    return undefined;
  }

  setNow(now: number): void {
    this.#chain.now = Math.floor(now);
  }

  advanceWatermark(watermark: number): void {
    // Only the end of input may close the global window.
    const next = watermark === Infinity ? watermark : Math.min(Math.floor(watermark), MAX_TIME - 1);
    if (!(next > this.#watermark)) return;
    this.#watermark = next;
    this.#unsettled = true;
  }

  resetWatermarks(): void {
    this.#watermark = this.#chain.latestEvent = -Infinity;
    for (const stage of this.#wiring.keyed.values()) {
      stage.progress.watermark = stage.output = -Infinity;
      stage.progress.ending = false;
    }
  }

  run(budget: Budget): Need {
    const { stages, leaders, readers } = this.#wiring;
    let pause: Need | undefined;
    this.#paused = undefined;
    this.#unsettled = true;

    // Once the budget has run out, later stages take what has reached them but stay where they are in
    // time. So where the budget happens to end changes nothing.
    const advance = (stage: KeyedStage, limits: readonly number[]): Need | undefined => {
      const need = pause ? undefined : stage.advance(Math.min(this.#watermark, ...limits), budget);
      if (need?.kind !== 'settled') return need;
      pause = need;
      this.#paused = stage;
      return undefined;
    };
    for (const stage of stages) {
      let need = stage.drain();
      if (!need && stage instanceof KeyedStage && !readers.has(stage)) {
        need = advance(stage, leaders.get(stage)?.map(({ output }) => output) ?? []);
      }
      if (need) return need;
    }
    for (const [view, stagesAfter] of readers) {
      const need = advance(
        view,
        stagesAfter.map(({ progress }) => progress.watermark),
      );
      if (need) return need;
    }
    this.#unsettled = pause !== undefined;
    return pause ?? { kind: 'settled' };
  }

  abandonTimer(reason: string): void {
    this.#paused?.abandonNext(reason);
  }

  nextWake(): number {
    let wake = this.#unsettled ? this.#chain.now : Infinity;
    for (const stage of this.#wiring.keyed.values()) wake = Math.min(wake, stage.nextWake());
    return wake;
  }

  load(step: string, key: string, entries: Entries): void {
    this.#wiring.keyed.get(step)?.store.load(key, entries);
  }

  evict(step: string, key: string): boolean {
    return this.#wiring.keyed.get(step)?.store.evict(key) ?? true;
  }

  setUnloadedFrom(step: string, mark: MarkKind, time: number): void {
    const schedule = this.#wiring.keyed.get(step)?.store.schedules[mark];
    if (schedule) schedule.unloadedFrom = time;
  }

  fillSideInput(name: string): { add(record: unknown): void; finish(): void } {
    return this.#sideInputs.fill(name);
  }

  takeChanges(): Changes {
    const { keyed, sinks, stages } = this.#wiring;
    if (stages.some(({ queue }) => !queue.isEmpty)) {
      throw new Error('Changes were taken while events were half way through the pipeline.');
    }
    const keys: KeyChange[] = [];
    for (const { store } of keyed.values()) store.takeChanges(keys);
    const { latestEvent } = this.#chain;
    const reached = [...keyed].map(([name, { progress }]) => [name, progress.watermark] as const);
    return {
      keys,
      rows: sinks.flatMap((sink) => sink.take()),
      deadLetters: this.#chain.take(),
      watermarks: {
        input: this.#watermark,
        steps: Object.fromEntries(reached),
        ...(latestEvent > -Infinity && { latestEvent }),
      },
    };
  }

  metrics(): Metrics {
    return { ...this.#metrics.snapshot(), steps: this.#wiring.events() };
  }

  #source(name: string): Source {
    const source = this.#wiring.sources.get(name);
    if (source) return source;
    throw new Error(`The pipeline has no source named "${name}".`);
  }
}
