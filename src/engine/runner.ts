import { messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Plan } from '../model/plan.js';
import { MAX_TIME } from '../model/windows.js';
import type { EarlyFiring } from './bounded/early-firing.js';
import { AsyncStage } from './calls/async-stage.js';
import type { Calls } from './calls/calls.js';
import { Chain } from './chain.js';
import { DroppedFieldCounts } from './dropped-fields.js';
import { Hop } from './hops/hop.js';
import { ALONE, type Placement } from './hops/placement.js';
import { elementsIn } from './hops/record.js';
import type { Input, Reading, Replayable } from './input.js';
import { KeyedStage } from './keyed-stage.js';
import { checkVersion, own, type StateManifest } from './manifest.js';
import { UserMetrics } from './metrics.js';
import type {
  Budget,
  Changes,
  DueKind,
  EarlyWatermark,
  Entries,
  KeyChange,
  Metrics,
  Need,
  OutputWatermarks,
  Runner,
  Watermarks,
} from './protocol.js';
import { Replayer } from './replay/replayer.js';
import { writeTicket } from './replay/ticket.js';
import { SideInputs } from './side-inputs.js';
import type { Source } from './source.js';
import type { KeyStore } from './state/key-store.js';
import { Wiring } from './wiring.js';

const UNKNOWN_STEP =
  'A worker with another build sent this to a step that this one lacks. Replay it once all run the same.';

export interface RunnerOptions {
  readonly manifest: StateManifest;
  /** As they stood at the last commit. */
  readonly watermarks?: Watermarks;
  readonly log: Log;
  readonly placement?: Placement;
  /** Where to count dropped input fields, if the counts are to outlast the runner. */
  readonly dropped?: DroppedFieldCounts;
}

export function createRunner(plan: Plan, options: RunnerOptions): Runner {
  return new PlanRunner(plan, options);
}

class PlanRunner implements Runner {
  private readonly chain = new Chain();
  private readonly userMetrics = new UserMetrics(this.chain);
  private readonly sideInputs: SideInputs;
  private readonly wiring: Wiring;
  private readonly replayer: Replayer;
  private readonly dropped: DroppedFieldCounts;
  private watermark: number;
  /** Whether there may be work that no clock brings. */
  private unsettled = true;
  /** The stage whose timer was next when the budget ran out. */
  private paused: KeyedStage | AsyncStage | undefined;
  private early: ReadonlyMap<KeyedStage, EarlyFiring> | undefined;

  constructor(
    plan: Plan,
    { manifest, watermarks, log, placement = ALONE, dropped }: RunnerOptions,
  ) {
    checkVersion(manifest);
    this.dropped = dropped ?? new DroppedFieldCounts(log);
    const chain = this.chain;
    this.sideInputs = new SideInputs(plan.lookups, placement);
    const { side } = this.sideInputs;
    const runtime = { pipeline: plan.name, chain, log, side, metrics: this.userMetrics };
    this.wiring = new Wiring(plan, manifest, runtime, this.sideInputs, placement);
    this.replayer = new Replayer(plan, this.wiring, runtime);
    this.watermark = watermarks?.input ?? -Infinity;
    chain.latestEvent = watermarks?.latestEvent ?? -Infinity;
    for (const [name, { progress }] of this.wiring.keyed) {
      progress.watermark = own(watermarks?.steps, name) ?? -Infinity;
    }
    const output = new Map(watermarks?.output);
    for (const [name, hop] of this.wiring.hops) {
      // After a rescale no output watermark has been sent yet, and the step is as far on in every partition.
      hop.outputWatermark = output.get(name) ?? own(watermarks?.steps, name) ?? -Infinity;
    }
  }

  get pendingBytes(): number {
    return this.chain.pendingBytes;
  }

  get calls(): Calls {
    return this.wiring.calls;
  }

  get idle(): boolean {
    return !this.unsettled;
  }

  read(source: string, input: Input): Reading {
    return this.source(source).read(input);
  }

  push(source: string, reading: Reading): void {
    if (reading.time > this.chain.latestEvent) this.chain.latestEvent = reading.time;
    this.unsettled = true;
    this.wiring.counterOf(source).events++;
    this.dropped.add(source, reading.dropped);
    this.source(source).push(reading);
  }

  replay(letter: Replayable, mended?: Uint8Array): string | undefined {
    try {
      this.replayer.replay(letter, mended);
    } catch (error) {
      return messageOf(error);
    }
    this.unsettled = true;
    return undefined;
  }

  receive(step: string, record: string, refusal?: string): void {
    const chain = this.chain;
    const hop = this.wiring.hops.get(step);
    const reason = refusal ?? UNKNOWN_STEP;
    this.unsettled = true;
    for (const element of elementsIn(record, chain.nextTurn())) {
      if (hop && refusal === undefined) hop.target.add(element);
      else {
        const fault = { entry: step, step, kind: 'error', reason } as const;
        chain.setAside(element, fault, writeTicket('input', element));
      }
    }
  }

  hear(partition: number, watermarks: OutputWatermarks): void {
    for (const [step, time] of watermarks) this.wiring.hops.get(step)?.hear(partition, time);
    this.unsettled = true;
  }

  setNow(now: number): void {
    this.chain.now = Math.floor(now);
  }

  advanceWatermark(watermark: number): void {
    // Only the end of input may close the global window.
    const next = watermark === Infinity ? watermark : Math.min(Math.floor(watermark), MAX_TIME - 1);
    if (!(next > this.watermark)) return;
    this.watermark = next;
    this.unsettled = true;
  }

  closeEarly(early: EarlyWatermark): void {
    this.chain.latestEvent = Math.max(this.chain.latestEvent, early.latestEvent);
    for (const firing of (this.early ??= this.wiring.earlyFirings()).values()) firing.allow(early);
    this.unsettled = true;
  }

  resetWatermarks(): void {
    this.early = undefined;
    this.watermark = this.chain.latestEvent = -Infinity;
    for (const stage of this.wiring.async.values()) stage.resetWatermarks();
    for (const stage of this.wiring.keyed.values()) {
      stage.progress.watermark = stage.output = -Infinity;
      stage.progress.ending = false;
    }
  }

  run(budget: Budget): Need {
    for (;;) {
      const need = this.pass(budget);
      if (this.unsettled) return need;
      // Results that came after a move of the watermark go on only once later steps have made that move.
      const freed = Array.from(this.wiring.async.values(), (stage) => stage.noteAdvanced());
      if (!freed.includes(true)) return need;
    }
  }

  abandonTimer(reason: string): void {
    this.paused?.abandonNext(reason);
  }

  nextWake(): number {
    let wake = this.unsettled ? this.chain.now : Infinity;
    for (const stage of this.wiring.keyed.values()) wake = Math.min(wake, stage.nextWake());
    return wake;
  }

  load(step: string, key: string, entries: Entries, handle?: unknown): void {
    (this.wiring.keyed.get(step)?.store ?? this.wiring.async.get(step))?.load(key, entries, handle);
  }

  handleOf(step: string, key: string): unknown {
    return this.storeOf(step)?.get(key)?.handle;
  }

  evict(step: string, key: string): boolean {
    return (
      (this.wiring.keyed.get(step)?.store ?? this.wiring.async.get(step)?.stored)?.evict(key) ??
      true
    );
  }

  takeEmptied(step: string): readonly string[] {
    return this.wiring.keyed.get(step)?.store.takeEmptied() ?? [];
  }

  setUnloadedFrom(step: string, dueKind: DueKind, time: number): void {
    const schedule = this.storeOf(step)?.schedules[dueKind];
    if (schedule) schedule.unloadedFrom = time;
  }

  fillSideInput(name: string): { add(record: unknown): void; finish(): void } {
    return this.sideInputs.fill(name);
  }

  takeChanges(): Changes {
    const { keyed, sinks, stages, hops } = this.wiring;
    if (stages.some(({ queue }) => !queue.isEmpty)) {
      throw new Error('Changes were taken while events were half way through the pipeline.');
    }
    const keys: KeyChange[] = [];
    for (const { store } of keyed.values()) store.takeChanges(keys);
    const calledTimes = [...this.wiring.async.values()].flatMap((stage) => stage.takeChanges(keys));
    const { latestEvent } = this.chain;
    const reached = [...keyed].map(([name, { progress }]) => [name, progress.watermark] as const);
    const output = [...hops].map(([name, hop]) => [name, hop.outputWatermark] as const);
    return {
      keys,
      calledTimes,
      rows: sinks.flatMap((sink) => sink.take()),
      shipments: [...hops.values()].flatMap((hop) => hop.take()),
      deadLetters: this.chain.take(),
      watermarks: {
        input: this.watermark,
        steps: Object.fromEntries(reached),
        ...(latestEvent > -Infinity && { latestEvent }),
        ...(hops.size > 0 && { output: output.filter(([, time]) => time > -Infinity) }),
      },
    };
  }

  metrics(): Metrics {
    return { ...this.userMetrics.snapshot(), steps: this.wiring.events() };
  }

  /** Goes once through the stages. */
  private pass(budget: Budget): Need {
    const { stages, leaders, readers, calls } = this.wiring;
    let pause: Need | undefined;
    this.paused = undefined;
    this.unsettled = true;

    // Once the budget has run out, later stages take what has reached them but stay where they are in
    // time. So where the budget happens to end changes nothing.
    const advance = (
      stage: KeyedStage | AsyncStage,
      limits: readonly number[],
    ): Need | undefined => {
      const target = Math.min(this.watermark, ...limits);
      // Firing early looks past the watermark, and so past the events that wait for a call.
      const mayBeEarly = stage instanceof KeyedStage && !(calls.areWaiting && calls.areFollowed);
      const need = pause
        ? undefined
        : stage.advance(target, budget, mayBeEarly ? this.early?.get(stage) : undefined);
      if (need?.kind !== 'settled') return need;
      pause = need;
      this.paused = stage;
      return undefined;
    };
    for (const stage of stages) {
      let need = stage.drain();
      if (!need && stage instanceof KeyedStage && !readers.has(stage)) {
        need = advance(stage, leaders.get(stage)?.map(({ output }) => output) ?? []);
      }
      if (!need && stage instanceof AsyncStage) {
        need = advance(
          stage,
          stage.leaders.map(({ output }) => output),
        );
      }
      if (need) return need;
      if (stage instanceof Hop) stage.raise(this.watermark);
    }
    for (const [view, stagesAfter] of readers) {
      const need = advance(
        view,
        stagesAfter.map(({ progress }) => progress.watermark),
      );
      if (need) return need;
    }
    this.unsettled = pause !== undefined;
    return pause ?? { kind: 'settled' };
  }

  private storeOf(step: string): KeyStore | undefined {
    return (this.wiring.keyed.get(step) ?? this.wiring.async.get(step)?.stored)?.store;
  }

  private source(name: string): Source {
    const source = this.wiring.sources.get(name);
    if (source) return source;
    throw new Error(`The pipeline has no source named "${name}".`);
  }
}
