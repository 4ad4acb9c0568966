/** A rule of the worker's, and an edit that breaks it. `from` must occur exactly once in the file. */
export interface Fault {
  name: string;
  /** Under src/worker. */
  file: string;
  from: string;
  to: string;
  /** A test's file under test/, and a part of its name. Without one, the simulator must find the fault. */
  test?: [file: string, name: string];
}

const RECEIVING = 'worker/receiving.test.ts';
const RULES = 'worker/rules.test.ts';

const TIME: Fault[] = [
  {
    name: 'old messages do not hold the watermark',
    file: 'intake/source-watermark.ts',
    from: 'now - publishTime > RECENT_MS',
    to: 'false',
    test: [RECEIVING, 'old messages that trickle in'],
  },
  {
    name: "another partition's trouble is ignored",
    file: 'shuffle/peer-watermarks.ts',
    from: 'oldestStatus >= lastTrouble - SLACK_MS',
    to: 'true',
    test: [RECEIVING, 'what one partition lost'],
  },
  {
    name: 'a block of ids ages from its first id, not its last',
    file: 'dedupe/seen-ids.ts',
    from: 'block.usedAt = this.runningMs;',
    to: '',
    test: ['worker/counting-once.test.ts', 'when its id is young'],
  },
  {
    name: 'ids age during a backlog',
    file: 'loop/loop.ts',
    from: 'intake.caughtUp || !claimed.live ? elapsed : 0',
    to: 'elapsed',
    test: ['worker/counting-once.test.ts', 'for longer than ids are kept'],
  },
  {
    name: 'a start or a stall does not hold the watermark',
    file: 'intake/source-watermark.ts',
    from: 'gap > STALL_MS',
    to: 'false',
    test: ['worker/time.test.ts', 'waits after a start'],
  },
  {
    name: 'a broken stream does not hold the watermark',
    file: 'intake/feed.ts',
    from: 'if (!isBroken) return reason;',
    to: 'return reason;',
    test: [RECEIVING, 'sent to a broken stream'],
  },
  {
    name: "a frozen owner's stream is forgotten",
    file: 'intake/feed.ts',
    from: 'if (holder.lost?.streamLostAt)',
    to: 'if (false)',
    test: [RECEIVING, 'frozen owner'],
  },
  {
    name: 'a retry policy is ignored',
    file: 'intake/feed.ts',
    from: ' + subscription.retryMs',
    to: '',
    test: [RECEIVING, 'retry policy'],
  },
  {
    name: 'Cloud Monitoring is not believed',
    file: 'intake/source-watermark.ts',
    from: 'ageMs > LARGE_AGE_MS',
    to: 'false',
    test: [RECEIVING, 'Cloud Monitoring reports'],
  },
  {
    name: 'flow control at its limit does not hold the watermark',
    file: 'intake/feed.ts',
    from: 'leases.load >= FULL_LOAD',
    to: 'false',
    test: ['worker/time.test.ts', 'the newest messages first'],
  },
];

const JOURNAL: Fault[] = [
  {
    name: 'messages are acknowledged before their commit',
    file: 'intake/live-intake.ts',
    from: 'tap.pending.push(receipt);',
    to: 'tap.feed.leases.acknowledge([receipt]);',
  },
  {
    name: "a failed condition is always taken for the owner's own earlier try",
    file: 'journal/fence.ts',
    from: "document?.fields['token'] !== token",
    to: '!document',
  },
  {
    name: 'a claim leaves the next slot as it is',
    file: 'lifecycle/claim.ts',
    from: 'fence.slotWrite(batch, head, {}), ',
    to: '',
    test: [RULES, 'lands no entry'],
  },
  {
    name: "a slot's version is trusted as soon as it is read",
    file: 'journal/committer.ts',
    from: 'lookAhead(this.ring.head, outgoing.span.end)',
    to: 'lookAhead(this.ring.head, outgoing.span.end - 1)',
    test: [RULES, 'relies on a slot'],
  },
  {
    name: 'the ring is written over its tail',
    file: 'journal/ring.ts',
    from: 'if (end - tail > ringSlots) return false;',
    to: '',
  },
  {
    name: 'an entry counts once its first slots are stored',
    file: 'journal/committer.ts',
    from: 'if (slots.length === 0) {',
    to: 'if (true) {',
  },
  {
    name: 'the tail passes rows that are not delivered',
    file: 'lifecycle/recovery.ts',
    from: 'serve([outbox, ',
    to: 'serve([',
  },
  {
    name: 'the tail passes ids that are not in a block',
    file: 'dedupe/seen-ids.ts',
    from: 'this.unstored[0]?.position ?? Infinity',
    to: 'Infinity',
  },
  {
    name: 'the tail passes changes that are not written back',
    file: 'lifecycle/recovery.ts',
    from: 'ids, pages, ',
    to: 'ids, ',
  },
  {
    name: 'a key is evicted before its changes are committed',
    file: 'keys/evictor.ts',
    from: 'cached.ahead || ',
    to: '',
  },
  {
    name: "recovery leaves out the journal's ids",
    file: 'lifecycle/recovery.ts',
    from: 'ids.replay(entry.ids, position, entry.progress.runningMs);',
    to: '',
  },
  {
    name: "recovery leaves out the journal's changes",
    file: 'lifecycle/recovery.ts',
    from: 'changes.add(entry.changes,',
    to: 'changes.add([],',
  },
  {
    name: 'a new write stream is used before it is recorded',
    file: 'outbox/table-lane.ts',
    from: 'await this.host.save();',
    to: '',
  },
  {
    name: "the last owner's write stream is not finalised",
    file: 'outbox/table-lane.ts',
    from: 'private inDoubt = true;',
    to: 'private inDoubt = false;',
  },
  {
    name: 'a rejection after an unanswered append is believed',
    file: 'outbox/table-lane.ts',
    from: 'tries > 1 || ',
    to: '',
    test: [RULES, 'when a rejection follows'],
  },
  {
    name: 'an owner acts on its recovery with no second look at the fence',
    file: 'lifecycle/recovery.ts',
    from: 'await committer.save();',
    to: '',
    test: [RULES, 'acts on nothing that it read'],
  },
];

export const FAULTS = [...TIME, ...JOURNAL];
