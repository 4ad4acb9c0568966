import { describe, expect, it } from 'vitest';
import sessions from '../../pipelines/sessions.js';
import { rescale } from '../../src/admin/rescale.js';
import { Scope } from '../../src/base/scope.js';
import { controlAddress } from '../../src/store/control.js';
import { LiveIntake } from '../../src/worker/intake/live-intake.js';
import { LEASE_MS } from '../simulator/fakes/pubsub.js';
import { deploySplit, times, userIn } from './shuffle/support.js';
import { A_WHILE, deploy, MINUTE, remoteOf, SECOND } from './support.js';

/** Sessions of a second, so that whatever the watermark overtakes is late. */
async function start(pubsub = {}, settings = {}) {
  const job = await deploy(sessions, settings, { gap: '1s' });
  Object.assign(job.cloud.pubsub, pubsub);
  const running = job.start();
  await job.pass(A_WHILE);
  const { world } = job.cloud;
  let users = 0;
  const visit = () => job.visit({ uid: `u${users++}`, event_ts: world.now });
  return {
    ...job,
    running,
    /** Gives the most by which the watermark fell behind meanwhile. */
    async traffic(ms: number, everyMs = SECOND) {
      let behind = 0;
      for (const end = world.now + ms; world.now < end;) {
        visit();
        await job.pass(everyMs);
        behind = Math.max(behind, world.now - (running.worker.stats()?.watermark ?? 0));
      }
      return behind;
    },
    async expectAllInTime(ms = 2 * MINUTE) {
      await job.pass(ms);
      expect([job.sessions().length, job.letters().length]).toEqual([users, 0]);
    },
  };
}

describe('the watermark is not held', () => {
  it('by streams that are recycled, nor by one that is refused', async () => {
    const job = await start({ recyclesAfterMs: 3500 });
    await job.traffic(10 * SECOND);
    let refusals = 0;
    job.cloud.fateOf = ({ method }) => (method === 'open' && ++refusals === 2 ? 'refused' : 'fine');

    expect(await job.traffic(30 * SECOND)).toBeLessThan(10 * SECOND);
    expect(refusals).toBeGreaterThan(5);
    expect(job.warnings()).toHaveLength(1);
  });

  it('for long by a takeover on a machine whose clock is ahead', async () => {
    const job = await start({}, { takeoverMs: 1000 });
    const { cloud } = job;
    await cloud.stop(job.running);
    const { fields } = cloud.store.documents('control').get('p0');
    const body = { ...JSON.parse(fields.body), streamLostAt: cloud.world.now + 60 * MINUTE };
    const write = { ...controlAddress(0), op: 'merge', fields: { body: JSON.stringify(body) } };
    await cloud.world.settle(cloud.store.commit([write]));
    job.start();
    await job.traffic(2 * SECOND);
    await job.expectAllInTime();
  });

  it('by an age in Cloud Monitoring that is small', async () => {
    const job = await start({ hasMonitoring: true });
    await job.traffic(10 * SECOND);
    expect(await job.traffic(2 * MINUTE)).toBeLessThan(10 * SECOND);
  });
});

describe('the watermark does not overtake', () => {
  it('what is sent to a stream that fell silent just before a rescale', async () => {
    const job = await start({}, { takeoverMs: 1000 });
    const { cloud } = job;
    await cloud.provision(job.plan, 2);
    job.start();
    await job.pass(SECOND);
    const silentAt = (cloud.pubsub.deadSince = cloud.world.now);
    await cloud.world.settle(rescale(remoteOf(job), 2));
    await job.pass(silentAt + LEASE_MS - 1200 - cloud.world.now);
    await job.traffic(100, 10);
    await job.expectAllInTime();
  });

  it('sources that a worker has yet to subscribe to, whatever its peers have seen', async () => {
    const { services, settings } = remoteOf(await deploy(sessions));
    const context = { ...services, settings, scope: new Scope(services.clock) };
    const intake = new LiveIntake(context, [{ source: 'events', newest: 1000, quietMs: 0 }]);
    expect([intake.caughtUp, intake.estimates().lowestBusy]).toEqual([false, -Infinity]);

    // A partition with no source of its own holds nothing back.
    await intake.subscribe([], {});
    expect([intake.caughtUp, intake.estimates().lowestBusy]).toEqual([true, Infinity]);
  });

  it('a backlog that Cloud Monitoring reports, while fresh messages come at once', async () => {
    const job = await start({ hasMonitoring: true });
    const { pubsub } = job.cloud;
    await job.cloud.stop(job.running);
    pubsub.withholdsMs = 10 * MINUTE;
    await job.traffic(3 * MINUTE, 30 * SECOND);
    pubsub.withholdsMs = 0;
    const { worker } = job.start();
    await job.traffic(5 * MINUTE, 30 * SECOND);
    expect(worker.stats().heldBackBy).toContain('Cloud Monitoring reports a backlog');

    await job.expectAllInTime(7 * MINUTE);
  });

  it('old messages that trickle in', async () => {
    const job = await start({ order: 'newest first', backlogPaceMs: 3 * SECOND });
    await job.cloud.stop(job.running);
    await job.traffic(MINUTE, 3 * SECOND);
    job.start();
    await job.expectAllInTime();
  });

  it('what one partition lost, while the one that then got it cannot be heard', async () => {
    const job = await deploySplit(sessions, 2, {}, { gap: '1s' });
    const { cloud } = job;
    job.startWorkers();
    const visit = () => job.visit({ uid: userIn(0, 2), event_ts: cloud.world.now });
    visit();
    await job.pass(A_WHILE);
    const [loser, other] = times(2, (partition) => job.ownerOf(partition).machine);
    const cut = new Set([loser]);
    const lostAt = cloud.world.now;
    cloud.fateOf = ({ machine, service, method }) =>
      cut.has(machine) && service === 'pubsub' && (machine === loser) !== (method === 'publish')
        ? 'lost'
        : 'fine';
    for (let n = 0; n < 10; n++) {
      visit();
      await job.pass(10);
    }
    await job.pass(9 * SECOND);
    cut.add(other);
    await job.pass(3 * SECOND);
    cut.delete(loser);
    await job.pass(MINUTE);
    expect(job.ownerOf(0).worker.stats().watermark).toBeLessThan(lostAt);
    cut.clear();
    await job.pass(MINUTE);

    expect(job.letters()).toEqual([]);
    expect(job.sessions()).toMatchObject([{ event_count: 1 }, { event_count: 10 }]);
  });

  it('what a retry policy delays', async () => {
    const job = await start({ retryMs: MINUTE });
    await job.traffic(5 * SECOND);
    job.running.machine.kill();
    await job.traffic(5 * SECOND);
    job.start();
    await job.expectAllInTime();
  });

  it("what goes on being sent to a frozen owner's stream", async () => {
    const job = await start({}, { takeoverMs: 1000 });
    let hasPinged = false;
    job.cloud.fateOf = ({ method }) => {
      hasPinged ||= method === 'pull';
      return 'fine';
    };
    await job.cloud.world.runUntil(() => hasPinged, 2 * SECOND);
    job.running.machine.freeze(10 * MINUTE);
    job.start();
    await job.pass(LEASE_MS - 200);
    await job.traffic(100, 10);
    await job.expectAllInTime();
  });

  it('what is sent to a stream that has gone silent while another answers', async () => {
    const job = await start({ streams: 2 });
    await job.traffic(1);
    await job.pass(A_WHILE);
    let pulls = 0;
    job.cloud.fateOf = ({ method }) => (method === 'pull' && pulls++ === 0 ? 'lost' : 'fine');
    await job.traffic(1);
    await job.expectAllInTime();
  });

  it('what is sent to a broken stream before Pub/Sub notices', async () => {
    const job = await start();
    job.cloud.fateOf = ({ method }) => (method === 'pull' ? 'unanswered' : 'fine');
    await job.pass(SECOND);
    job.cloud.fateOf = () => 'fine';
    await job.pass(7 * SECOND);
    await job.traffic(800, 100);
    await job.expectAllInTime();
  });

  it.each([
    { how: 'broken', stopsAfterMs: 100, lastsMs: LEASE_MS - SECOND },
    { how: 'frozen', stopsAfterMs: 2 * SECOND, lastsMs: LEASE_MS },
  ])(
    'what is sent to a $how stream, also after a handover',
    async ({ how, stopsAfterMs, lastsMs }) => {
      const job = await start({}, { takeoverMs: 1000 });
      let { running } = job;
      let hasPinged = false;
      job.cloud.fateOf = ({ method }) => {
        hasPinged ||= method === 'pull';
        return method === 'pull' && how === 'broken' ? 'unanswered' : 'fine';
      };
      await job.cloud.world.runUntil(() => hasPinged, 2 * SECOND);
      if (how === 'frozen') {
        running.machine.freeze(10 * MINUTE);
        running = job.start();
      }
      job.cloud.fateOf = () => 'fine';
      await job.pass(stopsAfterMs);
      running.worker.stop();
      job.start();
      await job.pass(lastsMs - stopsAfterMs - 200);
      await job.traffic(100, 10);
      await job.expectAllInTime();
    },
  );
});

it('closes its stream while it holds too much, if the server ignores flow control', async () => {
  const job = await start({ ignoresFlowControl: true }, { limits: { heldMessages: 5 } });
  job.cloud.fateOf = ({ service }) => (service === 'store' ? 'lost' : 'fine');
  await job.traffic(10 * SECOND, 100);
  expect(job.running.worker.stats().sources[0].held).toBe(10);

  job.cloud.fateOf = () => 'fine';
  await job.expectAllInTime();
});
