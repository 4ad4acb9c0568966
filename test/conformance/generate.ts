import {
  afterCount,
  afterProcessingTime,
  afterWatermark,
  allOf,
  anyOf,
  repeatedly,
  type Trigger,
} from 'millrace';
import { mayFinish } from '../../src/model/triggers.js';
import { Random } from '../simulator/random.js';
import type { Case, Step, WindowSpec } from './case.js';

/** Which kinds may still appear in a part of a trigger. */
interface Room {
  depth: number;
  /** False inside `afterWatermark`, whose early and late parts have no end to wait for. */
  watermark: boolean;
  clock: boolean;
}

function windowsOf(random: Random): WindowSpec {
  const size = random.between(3, 15);
  const every = random.between(2, size + 2);
  return random.pick<WindowSpec>([
    { kind: 'global' },
    { kind: 'fixed', size, offset: 0 },
    { kind: 'fixed', size, offset: random.between(1, size - 1) },
    { kind: 'sliding', size, every, offset: 0 },
    { kind: 'sliding', size, every, offset: random.between(1, every - 1) },
    { kind: 'sessions', gap: random.between(2, 4) },
    { kind: 'sessions', gap: random.between(3, 6) },
    { kind: 'sessions', gap: random.between(5, 10) },
  ]);
}

function partOf(random: Random, room: Room): Trigger {
  const inner = { ...room, depth: room.depth - 1 };
  if (room.watermark && random.chance(0.45)) {
    const firing = () =>
      random.chance(0.7) ? partOf(random, { ...inner, watermark: false }) : undefined;
    return afterWatermark({ early: firing(), late: firing() });
  }
  if (room.depth > 0 && random.chance(0.45)) {
    if (random.chance(0.25)) return repeatedly(partOf(random, inner));
    // A documented difference: Beam's Python driver takes one part's timer for another's. So a
    // composite gets at most one part of each kind that sets a timer.
    const [withEnd, withClock] = [random.between(0, 1), random.between(0, 2)];
    const part = (at: number) =>
      partOf(random, {
        depth: inner.depth,
        watermark: room.watermark && at === withEnd,
        clock: room.clock && at === withClock,
      });
    const third = random.chance(0.3) ? [part(2)] : [];
    return random.pick([anyOf, allOf])(part(0), part(1), ...third);
  }
  return room.clock && random.chance(0.4)
    ? afterProcessingTime(random.between(1, 8))
    : afterCount(random.between(1, 4));
}

function triggerOf(random: Random): Trigger {
  const trigger = partOf(random, { depth: 3, watermark: true, clock: true });
  return mayFinish(trigger) ? repeatedly(trigger) : trigger;
}

/** Events fall on both sides of a watermark that often starts before 1970. */
function stepsOf(random: Random): Step[] {
  const keys = random.pick([['a'], ['a'], ['a', 'b'], ['a', 'a', 'b', 'c']]);
  const behind = random.pick([2, 8, 20]);
  const ahead = random.pick([6, 12, 25]);
  let watermark = random.between(-30, 30);
  const steps = Array.from({ length: random.between(20, 70) }, (_, value): Step => {
    const roll = random.next();
    if (roll < 0.03) return { kind: 'restart' };
    if (roll < 0.15) return { kind: 'clock', by: random.between(1, 6) };
    if (roll < 0.32) {
      watermark += random.between(0, random.chance(0.1) ? 25 : 5);
      return { kind: 'watermark', to: watermark };
    }
    const time = watermark + random.between(-behind, ahead);
    return { kind: 'event', key: random.pick(keys), time, value };
  });
  return [...steps, { kind: 'end' }];
}

/** A case's seed alone decides it. Each of its events has a value of its own. */
export function generate(seed: number): Case {
  const random = new Random(seed);
  return {
    seed,
    windows: windowsOf(random),
    trigger: triggerOf(random),
    mode: random.pick(['discarding', 'accumulating', 'retracting']),
    paneTime: random.pick(['end', 'earliest', 'latest']),
    lateness: random.pick([0, random.between(1, 6), random.between(7, 30), 1000]),
    gather: random.pick(['groupByKey', 'combine']),
    steps: stepsOf(random),
  };
}
