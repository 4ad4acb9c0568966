import type { Cloud } from './cloud.js';
import type { Fleet } from './fleet.js';
import type { Fate, Service } from './machine.js';
import type { Scenario } from './scenario.js';

const SERVICES: Service[] = ['store', 'warehouse', 'pubsub'];
const LONGEST_OUTAGE_MS = 45_000;

/** Lets loose the scenario's faults. Returns when the last of them will be over. */
export function unleash(cloud: Cloud, fleet: Fleet, scenario: Scenario, mayReset: boolean): number {
  const { world, warehouse } = cloud;
  const { random } = world;
  const calmAt = world.now + scenario.stormMs;
  let overAt = calmAt;
  const atRandom = (times: number, action: () => void) => {
    for (let i = 0; i < times; i++) world.after(random.between(0, scenario.stormMs), action);
  };

  // One machine may be cut off while the others are not.
  const outages = Array.from({ length: scenario.outages }, () => {
    const from = world.now + random.between(0, scenario.stormMs);
    const to = from + random.between(1000, random.pick([6000, LONGEST_OUTAGE_MS]));
    overAt = Math.max(overAt, to);
    const only = random.chance(0.4) ? `m${random.between(1, 3)}` : undefined;
    return {
      from,
      to,
      only,
      service: random.pick(SERVICES),
      fate: random.pick<Fate>(['refused', 'lost']),
    };
  });

  cloud.fateOf = ({ machine, service }) => {
    const { now } = world;
    const outage = outages.find(
      ({ from, to, only, service: down }) =>
        down === service && now >= from && now < to && (only ?? machine.name) === machine.name,
    );
    if (outage) return outage.fate;
    if (now >= calmAt) return 'fine';
    // Between two requests a process does nothing that others can see, so this reaches each await.
    if (random.chance(scenario.crashes)) {
      world.after(random.pick([0, random.between(0, 25)]), () => machine.kill());
    } else if (random.chance(scenario.freezes)) {
      world.after(random.between(0, 25), () => machine.freeze(random.between(500, 9000)));
    }
    if (random.chance(scenario.lossy[service]))
      return random.pick<Fate>(['lost', 'unanswered', 'late']);
    return random.chance(scenario.slow) ? 'slow' : 'fine';
  };

  atRandom(
    scenario.stops,
    () => fleet.running.length > 0 && fleet.stop(random.pick(fleet.running)),
  );
  atRandom(scenario.expiries, () => warehouse.expireStreams());
  if (mayReset) atRandom(scenario.resets, () => fleet.reset());
  return overAt;
}
