import { Agenda } from './agenda.js';
import { Random } from './random.js';

export const MORNING = Date.parse('2026-01-15T10:00:00Z');

/** A tick that is queued from a microtask runs once no microtask is left. */
const everyPromiseSettled = () => new Promise((resolve) => process.nextTick(resolve));

/** Virtual time. Things happen one at a time, in an order that depends only on the seed. */
export class World {
  readonly random: Random;
  private readonly agenda = new Agenda();

  constructor(
    seed = 1,
    public now = MORNING,
  ) {
    this.random = new Random(seed);
  }

  after(ms: number, callback: () => void) {
    const happening = this.agenda.add(this.now + Math.max(Math.ceil(ms), 0), callback);
    return () => {
      happening.callback = undefined;
    };
  }

  sleep(ms: number) {
    return new Promise<void>((resolve) => this.after(ms, resolve));
  }

  /** Runs until the condition holds or the time has passed. Says whether it holds. */
  async runUntil(condition: () => boolean, ms: number) {
    const end = this.now + ms;
    await Promise.resolve();
    await everyPromiseSettled();
    for (let sameInstant = 0; !condition();) {
      const next = this.agenda.takeBy(end);
      if (!next) {
        this.now = end;
        return false;
      }
      if (!next.callback) continue;
      sameInstant = next.at === this.now ? sameInstant + 1 : 0;
      if (sameInstant > 1_000_000) throw new Error('Something spins without letting time pass');
      this.now = next.at;
      next.callback();
      await everyPromiseSettled();
    }
    return true;
  }

  async pass(ms: number) {
    await this.runUntil(() => false, ms);
  }

  /** Lets time pass until a call has its answer. */
  async settle<T>(call: Promise<T>, ms = 600_000): Promise<T> {
    let settled = false;
    const note = () => (settled = true);
    call.then(note, note);
    if (!(await this.runUntil(() => settled, ms))) throw new Error(`No answer within ${ms} ms`);
    return call;
  }
}
