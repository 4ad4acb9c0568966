import type { Plan } from '../model/plan.js';
import { isKeyed, type KeyedStep, type Step } from '../model/steps.js';
import { AsyncStage } from './async-stage.js';
import { ChainContext, type Runtime } from './context.js';
import type { Receiver } from './element.js';
import { fanOut, fuse } from './fuse.js';
import type { KeyedLogic, Progress } from './keyed-logic.js';
import { KeyedStage } from './keyed-stage.js';
import type { StateManifest } from './manifest.js';
import { ProcessLogic } from './process/process-logic.js';
import { Queue } from './queue.js';
import type { SideInputs } from './side-inputs.js';
import { Sink } from './sink.js';
import { Source } from './source.js';
import { reshuffleStage, type Stage } from './stage.js';
import { KeyStore } from './state/key-store.js';
import { Shelves } from './state/shelf.js';
import { PaneLogic } from './windows/pane-logic.js';
import { VIEW_KEY, ViewLogic } from './windows/view-logic.js';

/** A plan's steps, joined up and ready to run. */
export class Wiring {
  readonly sources = new Map<string, Source>();
  readonly sinks: Sink[] = [];
  /** Each comes after all that flow into it. */
  readonly stages: Stage[] = [];
  readonly queues = new Map<string, Queue>();
  readonly keyed = new Map<string, KeyedStage>();
  /** For each keyed stage but the views, the keyed stages whose watermarks it may not pass. */
  readonly leaders = new Map<KeyedStage, readonly KeyedStage[]>();
  /** For each view, the stages that read it. */
  readonly readers = new Map<KeyedStage, readonly KeyedStage[]>();

  readonly #plan: Plan;
  readonly #manifest: StateManifest;
  readonly #runtime: Runtime;
  /** For each step, what takes each of its inputs. */
  readonly #inlets = new Map<string, readonly Receiver[]>();
  readonly #counters = new Map<string, { events: number }>();
  readonly #logics = new Map<string, KeyedLogic>();

  constructor(plan: Plan, manifest: StateManifest, runtime: Runtime, sideInputs: SideInputs) {
    this.#plan = plan;
    this.#manifest = manifest;
    this.#runtime = runtime;
    // Backwards, so that each step can hold the very functions that follow it.
    for (const step of plan.steps.toReversed()) {
      const counter = this.counterOf(step.name);
      const counted =
        (receive: Receiver): Receiver =>
        (value) => {
          counter.events++;
          receive(value);
        };
      this.#inlets.set(step.name, this.#wire(step).map(counted));
    }
    this.stages.reverse();
    this.sinks.reverse();
    for (const step of plan.keyedSteps) this.#link(step, sideInputs);
  }

  counterOf(step: string): { events: number } {
    let counter = this.#counters.get(step);
    if (!counter) this.#counters.set(step, (counter = { events: 0 }));
    return counter;
  }

  /** How many events have entered each step. */
  events(): Record<string, number> {
    return Object.fromEntries([...this.#counters].map(([step, { events }]) => [step, events]));
  }

  /** Passes a value to all that follows a step. */
  outputOf(name: string, tag?: string): Receiver {
    return fanOut(
      this.#plan.steps.flatMap((step) =>
        (this.#inlets.get(step.name) ?? []).filter((_, port) => {
          const edge = step.inputs[port];
          return edge?.from === name && edge.tag === tag;
        }),
      ),
    );
  }

  #wire(step: Step): readonly Receiver[] {
    const runtime = this.#runtime;
    const { chain } = runtime;
    const next = this.outputOf(step.name);
    const queued = (stageOf: (queue: Queue) => Stage): Receiver[] => {
      const stage = stageOf(new Queue(chain));
      const keyed = isKeyed(step) && step.kind !== 'sideInput';
      this.stages.push(stage);
      this.queues.set(step.name, stage.queue);
      return step.inputs.map((_, port) => stage.queue.receiver(port, keyed));
    };
    if (isKeyed(step)) return queued((queue) => this.#keyedStage(step, queue));
    switch (step.kind) {
      case 'read':
        this.sources.set(step.name, new Source(step, chain, next));
        return [];
      case 'write': {
        const sink = new Sink(step, chain);
        this.sinks.push(sink);
        return [sink.receive];
      }
      case 'merge':
        return step.inputs.map(() => next);
      case 'reshuffle':
        return queued((queue) => reshuffleStage(step.name, chain, queue, next));
      case 'mapAsync':
        return queued((queue) => new AsyncStage(step, runtime, queue, next));
      default:
        return [fuse(step, next, chain, new ChainContext(runtime))];
    }
  }

  #keyedStage(step: KeyedStep, queue: Queue): KeyedStage {
    const { name } = step;
    const store = new KeyStore(name, Shelves.of(step, this.#manifest), this.#runtime.chain);
    const progress: Progress = { watermark: -Infinity, ending: false };
    const outputOf = (tag?: string): Receiver => this.outputOf(name, tag);
    const logic =
      step.kind === 'process'
        ? new ProcessLogic(step, this.#runtime, store, progress, outputOf)
        : step.kind === 'sideInput'
          ? new ViewLogic(step, store)
          : new PaneLogic(step, store, progress, outputOf());
    const soleKey = step.kind === 'sideInput' ? VIEW_KEY : undefined;
    const stage = new KeyedStage(store, queue, progress, logic, soleKey);
    this.keyed.set(name, stage);
    this.#logics.set(name, logic);
    return stage;
  }

  #link(step: KeyedStep, sideInputs: SideInputs): void {
    const stage = this.keyed.get(step.name) as KeyedStage;
    const logic = this.#logics.get(step.name);
    if (logic instanceof ViewLogic) {
      this.readers.set(stage, []);
      return sideInputs.serve(step.name, () => logic.view());
    }
    const awaited = step.kind === 'process' ? step.waitFor : [];
    for (const name of awaited) {
      const view = this.#logics.get(name);
      const viewStage = this.keyed.get(name) as KeyedStage;
      if (!(view instanceof ViewLogic && logic instanceof ProcessLogic)) continue;
      view.readers.add(step.name);
      logic.views.push(view);
      this.readers.set(viewStage, [...(this.readers.get(viewStage) ?? []), stage]);
    }
    const leaders = this.#keyedBefore([step.name, ...awaited]);
    for (const leader of leaders) leader.isFollowed = true;
    this.leaders.set(stage, leaders);
  }

  /** The nearest keyed stages that flow into these steps. */
  #keyedBefore(names: readonly string[]): KeyedStage[] {
    const reached = new Set(names);
    const found = new Set<KeyedStage>();
    for (const step of this.#plan.steps.toReversed()) {
      for (const { from } of reached.has(step.name) ? step.inputs : []) {
        const stage = this.keyed.get(from);
        if (stage) found.add(stage);
        else reached.add(from);
      }
    }
    return [...found];
  }
}
