import { codecOf } from '../avro/codec.js';
import type { HeldBytes } from '../base/bytes.js';
import { messageOf, MillraceError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Attempts } from '../engine/calls/call.js';
import { numberChanges } from '../engine/change-log.js';
import type { DeadLetter, Input, Reading } from '../engine/input.js';
import { manifestFor, seedWrites, type StateManifest } from '../engine/manifest.js';
import { CellSeeder } from '../engine/process/cell-seeder.js';
import {
  type Changes,
  DUE_KINDS,
  type DueKind,
  type DueTimes,
  type Rows,
  type EntryChange,
  type KeyChange,
  type Runner,
  type Watermarks,
} from '../engine/protocol.js';
import { reread } from '../engine/replay/reread.js';
import { createRunner } from '../engine/runner.js';
import { WrittenCells } from '../engine/written-cells.js';
import type { Plan } from '../model/plan.js';
import type { SinkResource } from '../model/resources.js';
import { CurrentRows } from './current-rows.js';
import type { SeedPlan } from '../model/seeds.js';

export interface StoredKey {
  readonly entries: Map<string, HeldBytes>;
  dueTimes: DueTimes;
}

export interface MemoryOptions {
  readonly now: number;
  readonly log: Log;
  readonly recordsOf: (sideInput: string) => readonly unknown[];
  /** How many timers fire between commits. */
  readonly timersPerCommit?: number;
}

/** Keeps `retries: Infinity` from hanging a test. */
const MOST_RETRIES = 10_000;

class StepStore {
  readonly stored = new Map<string, StoredKey>();
  readonly loaded = new Set<string>();

  /** The earliest due time of any key outside the runner, and the keys that have it. */
  earliestUnloaded(dueKind: DueKind): { time: number; keys: string[] } {
    let earliest = { time: Infinity, keys: [] as string[] };
    for (const [key, { dueTimes }] of this.stored) {
      const time = dueTimes[dueKind];
      if (time === undefined || time > earliest.time || this.loaded.has(key)) continue;
      if (time < earliest.time) earliest = { time, keys: [] };
      earliest.keys.push(key);
    }
    return earliest;
  }
}

/** Does for a runner what a worker does, with nothing but memory. All state passes through its encoding. */
export class MemoryWorker {
  readonly rows = new Map<string, unknown[]>();
  readonly deadLetters: DeadLetter[] = [];
  duplicates = 0;
  plan: Plan;
  manifest: StateManifest;
  runner: Runner;
  /** The step whose calls the runner waits for before it can go on. */
  calling: string | undefined;
  private readonly steps = new Map<string, StepStore>();
  private readonly seen = new Set<string>();
  private readonly keyedTables = new Map<string, CurrentRows<unknown>>();
  private commits = 0;
  private watermarks: Watermarks | undefined;
  private cells: WrittenCells;
  private time: number;
  private ending = false;
  private seedings = 0;

  constructor(
    plan: Plan,
    private readonly options: MemoryOptions,
  ) {
    this.time = options.now;
    this.plan = plan;
    this.manifest = manifestFor(plan, undefined);
    this.cells = new WrittenCells(seedWrites(this.manifest));
    this.runner = this.start(plan, this.manifest);
    for (const seed of plan.seeds) this.seed(seed);
  }

  get now(): number {
    return this.time;
  }

  set now(now: number) {
    this.time = now;
    this.runner.setNow(now);
  }

  /** What a `write` step has written, or the current rows of its table, if that has a primary key. */
  rowsOf({ name, to, changes }: SinkResource): unknown[] {
    return [...((changes ? this.keyedTables.get(to.name)?.rows() : this.rows.get(name)) ?? [])];
  }

  keysOf(step: string): ReadonlyMap<string, StoredKey> {
    return this.step(step).stored;
  }

  push(source: string, input: Input): void {
    this.admit(source, this.runner.read(source, input));
  }

  private admit(source: string, reading: Reading): void {
    if (reading.events) return reading.events.forEach((event) => this.admit(source, event));
    const id = JSON.stringify([source, reading.eventId ?? [reading.input.id]]);
    if (this.seen.has(id)) this.duplicates++;
    else this.runner.push(source, reading);
    this.seen.add(id);
  }

  replay(letter: DeadLetter, mended: Uint8Array | undefined): void {
    const index = this.deadLetters.indexOf(letter);
    if (index < 0) throw new MillraceError('That dead letter is not open: it has been replayed.');
    const source = this.plan.sources.find(({ name }) => name === letter.entry);
    if (letter.kind === 'invalid' && letter.from && source) {
      const original = { ...letter.from, id: `${letter.from.id} again`, payload: letter.payload };
      const read = (input: Input): Reading => this.runner.read(source.name, input);
      this.admit(source.name, reread(read, source.topic, original, mended));
    } else {
      const refusal = this.runner.replay(letter, mended);
      if (refusal !== undefined) throw new MillraceError(refusal);
    }
    this.deadLetters.splice(index, 1);
  }

  endInput(): void {
    this.runner.advanceWatermark(Infinity);
    this.ending = true;
  }

  /** Runs and commits until nothing is due, or until the runner waits for calls. */
  settle(): void {
    const { runner } = this;
    const { timersPerCommit = 10_000 } = this.options;
    // As in a worker, events run first, with no timers.
    const budget = { timers: 0, bytes: Infinity };
    for (;;) {
      const need = runner.run(budget);
      if (need.kind === 'calls') {
        this.calling = need.step;
        return;
      }
      if (need.kind === 'keys') this.load(need.step, need.keys);
      else if (need.kind === 'timers') this.loadEarliest(need.step, need.dueKind);
      else if (need.nextTimer === undefined) break;
      else {
        this.commit(runner.takeChanges());
        budget.timers = timersPerCommit;
      }
    }
    if (this.ending) runner.resetWatermarks();
    this.ending = false;
    this.commit(runner.takeChanges());
  }

  /** Makes the calls one by one, with retries but no pauses, and settles. */
  async makeCalls(): Promise<void> {
    while (this.calling !== undefined) {
      for (const queue of this.runner.calls.queues) {
        while (queue.nextCallAt < Infinity)
          await queue.takeCall().make(attemptsOf(queue.step.name));
      }
      this.calling = undefined;
      this.settle();
    }
  }

  /** Drops keys from the runner's memory, as a full cache would. */
  evict(chosen: (step: string, key: string) => boolean): void {
    for (const [step, store] of this.steps) {
      for (const key of store.loaded) {
        if (chosen(step, key) && this.runner.evict(step, key)) store.loaded.delete(key);
      }
      for (const dueKind of DUE_KINDS) {
        this.runner.setUnloadedFrom(step, dueKind, store.earliestUnloaded(dueKind).time);
      }
    }
  }

  /** Starts a new runner on what was committed. If `plan` cannot take that over, nothing changes. */
  restart(plan = this.plan): void {
    const stored = JSON.parse(JSON.stringify(this.manifest)) as StateManifest;
    const manifest = manifestFor(plan, stored, { written: this.cells.writes, isShared: false });
    this.runner = this.start(plan, manifest);
    this.cells = new WrittenCells([...this.cells.writes, ...seedWrites(manifest)]);
    this.manifest = manifest;
    this.plan = plan;
    for (const store of this.steps.values()) store.loaded.clear();
    for (const seed of plan.seeds) this.seed(seed);
  }

  /** Runs a `seedFrom`, as `state seed` would. */
  seed(seed: SeedPlan): void {
    const { step, from, name } = seed;
    this.evict((other) => other === step);
    const seeder = new CellSeeder(this.plan, seed, this.manifest, this.seedings++);
    const { stored } = this.step(step);
    const change = (key: string, entries: EntryChange[]): void =>
      this.store({ step, key, entries, dueTimes: stored.get(key)?.dueTimes ?? {} });
    for (const row of from.kind === 'constant' ? from.records : this.options.recordsOf(name)) {
      const key = seeder.keyOf(row);
      change(key, seeder.fill(key, stored.get(key)?.entries ?? [], row));
    }
    for (const [key, { entries }] of stored) change(key, seeder.sweep(entries));
  }

  fill(sideInput: string, runner = this.runner): void {
    const filling = runner.fillSideInput(sideInput);
    for (const record of this.options.recordsOf(sideInput)) filling.add(record);
    filling.finish();
  }

  private start(plan: Plan, manifest: StateManifest): Runner {
    const { log } = this.options;
    const runner = createRunner(plan, { manifest, watermarks: this.watermarks, log });
    runner.setNow(this.time);
    for (const { name } of plan.sideInputs) this.fill(name, runner);
    return runner;
  }

  private step(name: string): StepStore {
    const store = this.steps.get(name) ?? new StepStore();
    this.steps.set(name, store);
    return store;
  }

  private load(step: string, keys: readonly string[]): void {
    const { stored, loaded } = this.step(step);
    for (const key of keys) {
      // Reversed, since a store promises no order.
      this.runner.load(step, key, [...(stored.get(key)?.entries ?? [])].reverse());
      loaded.add(key);
    }
  }

  private loadEarliest(step: string, dueKind: DueKind): void {
    const store = this.step(step);
    this.load(step, store.earliestUnloaded(dueKind).keys);
    this.runner.setUnloadedFrom(step, dueKind, store.earliestUnloaded(dueKind).time);
  }

  private store({ step, key, entries, dueTimes }: Omit<KeyChange, 'events' | 'handle'>): void {
    const { stored } = this.step(step);
    const state = stored.get(key) ?? { entries: new Map<string, HeldBytes>(), dueTimes };
    state.dueTimes = dueTimes;
    for (const [name, bytes] of entries) {
      if (bytes) state.entries.set(name, bytes);
      else state.entries.delete(name);
    }
    if (state.entries.size > 0) stored.set(key, state);
    else stored.delete(key);
  }

  private commit({ keys, rows, deadLetters, watermarks }: Changes): void {
    this.cells.note(keys);
    for (const change of keys) this.store(change);
    for (const { name, to } of this.plan.sinks) {
      const some = rows.find(({ sink }) => sink === name);
      const all = this.rows.get(name) ?? [];
      this.rows.set(name, all);
      if (!some) continue;
      const values = split(some).map((row) => codecOf(to.schema).decode(row));
      if (to.kind === 'table' && to.primaryKey) {
        const table = this.keyedTables.get(to.name) ?? new CurrentRows(to.primaryKey);
        this.keyedTables.set(to.name, table);
        split(numberChanges(some, this.commits, 0)).forEach((change, at) =>
          table.apply(to.schema, change, values[at], this.time),
        );
      } else for (const value of values) all.push(value);
    }
    this.commits++;
    for (const letter of deadLetters) this.deadLetters.push(letter);
    this.watermarks = watermarks;
  }
}

function split({ bytes, ends }: Pick<Rows, 'bytes' | 'ends'>): Uint8Array[] {
  return ends.map((end, at) => bytes.subarray(ends[at - 1] ?? 0, end));
}

function attemptsOf(step: string): Attempts {
  return {
    run: (start) => start(new AbortController().signal),
    reasonFor: messageOf,
    async pause(failures, error) {
      if (failures < MOST_RETRIES) return;
      throw new MillraceError(
        `A call of "${step}" has failed ${failures} times, and a worker would go on trying: ${messageOf(error)}`,
      );
    },
  };
}
