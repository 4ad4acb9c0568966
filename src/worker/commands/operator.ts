import { codecOf, whyUnreadable } from '../../avro/codec.js';
import { storedSchema } from '../../avro/stored-schema.js';
import { MillraceError } from '../../base/errors.js';
import type { Input } from '../../engine/input.js';
import type { Runner } from '../../engine/protocol.js';
import type { Plan } from '../../model/plan.js';
import type { Write } from '../../ports/document-store.js';
import type { Answer, Command, FileRows } from '../../store/commands.js';
import type { Control, Partition } from '../../store/control.js';
import type { Counts } from '../../store/counts.js';
import {
  numberingOf,
  progressIdOf,
  progressWrite,
  readFileProgress,
  whyNotResumed,
} from '../../store/file-progress.js';
import { answering } from '../../store/inbox.js';
import type { Manifest } from '../../store/manifest.js';
import type { Context } from '../context.js';
import type { Deduplicator } from '../dedupe/deduplicator.js';
import { BackfillIds } from '../dedupe/id-seeds.js';
import type { SeenIds } from '../dedupe/seen-ids.js';
import type { Pause } from '../intake/pause.js';
import type { Committer } from '../journal/committer.js';
import type { KeyCache } from '../keys/key-cache.js';
import { Seeding } from '../keys/seeding.js';
import type { Admitter } from '../loop/admitter.js';
import type { CommitBuilder } from '../loop/commit-builder.js';
import type { CrashWatch } from '../loop/crash-watch.js';
import type { Driver } from '../loop/driver.js';
import type { Commands } from '../loop/loop.js';
import type { Mode } from '../mode.js';
import type { Outbox } from '../outbox/outbox.js';
import type { PageStore } from '../pages/page-store.js';
import { Inbox } from './inbox.js';
import { discardLetters, replayLetters } from './replay.js';

/** The live stream stands still meanwhile, so a warehouse that is away is not waited out. */
const DELIVERY_WAIT_MS = 2000;

interface Parts {
  readonly claimed: Partition & Pick<Control, 'seeded' | 'owner'>;
  readonly manifest: Manifest;
  readonly admitter: Admitter;
  readonly deduplicators: ReadonlyMap<string, Deduplicator>;
  readonly ids: SeenIds;
  readonly runner: Runner;
  readonly driver: Driver;
  readonly keys: KeyCache;
  readonly pages: PageStore;
  readonly builder: CommitBuilder;
  readonly committer: Committer;
  readonly outbox: Outbox;
  readonly watch: CrashWatch;
  readonly pause: Pause;
  readonly mode: Mode;
}

interface Done extends Omit<Answer, 'counts'> {
  readonly writes?: readonly Write[];
}

/** Carries out the commands in the inbox. Each one's effects and its answer are one commit. */
export class Operator implements Commands {
  private readonly inbox: Inbox;
  private readonly backfillIds: BackfillIds;

  constructor(
    private readonly context: Context,
    private readonly plan: Plan,
    private readonly parts: Parts,
  ) {
    this.inbox = new Inbox(context, parts.claimed, (writes) =>
      parts.committer.saveWith(() => writes),
    );
    this.backfillIds = new BackfillIds(context, parts);
    context.scope.spawn(() => this.inbox.keepLooking());
  }

  get hasCommand(): boolean {
    return this.inbox.next !== undefined;
  }

  async applyNext(): Promise<void> {
    const { next } = this.inbox;
    if (!next) return;
    const { builder, driver, watch, mode } = this.parts;
    await builder.commitAll();
    let done: Done = { refusal: 'The worker crashed each time that it tried this.' };
    await watch.attempt(`command ${next.posted.id}`, async () => {
      done = await this.apply(next.command);
      await driver.settle();
      if (next.command?.kind !== 'replay' && next.command?.kind !== 'rows') return;
      // The answer tells what became of them, which takes their calls.
      driver.startCalls();
      await driver.takeResults(mode.kind === 'admin' ? Infinity : DELIVERY_WAIT_MS);
    });

    const { writes = [], ...answer } = done;
    builder.attach((counts: Counts) => [
      ...writes,
      ...answering(next.posted, { ...answer, counts }),
    ]);
    await builder.commitAll();
    this.inbox.answered();
  }

  private async apply(command: Command | undefined): Promise<Done> {
    const { context, plan, parts } = this;
    switch (command?.kind) {
      case 'pause':
      case 'resume': {
        const changed = parts.pause.set(command.kind === 'pause' ? command.reason : undefined);
        await parts.committer.announce();
        return { changed };
      }
      case 'replay':
        return replayLetters(context, plan, parts, command.letters, command.mended);
      case 'discard':
        return discardLetters(context, command.letters);
      case 'erase':
        return this.erase(command.key);
      case 'seed':
        return this.seed();
      case 'deliver':
        await context.scope.until(() => parts.outbox.delivered, DELIVERY_WAIT_MS);
        return { delivered: parts.outbox.delivered, links: this.links() };
      case 'rows':
        return this.takeRows(command);
      default:
        return { refusal: 'The worker runs an older Millrace, which does not know this command.' };
    }
  }

  private links(): Answer['links'] {
    const links = this.parts.committer.progress?.shuffle?.links;
    return links && [links.map((link) => ({ ...link, heard: undefined }))];
  }

  /** If this is cut off, the command is still in the inbox, and each part can be done again. */
  private async erase(key: string): Promise<Done> {
    const { builder, committer, keys } = this.parts;
    // An export that is under way must fail, or it would hold the key in part.
    const erasure = this.context.clock.token();
    committer.control.provide('erasure', () => ({ erasure }));
    await committer.save();
    // Any live entry may hold the key's changes or its rows, so all must go.
    await committer.drain(this.context.scope);
    const hadState = await keys.erase(key, (writes) => committer.saveWith(() => writes));
    await builder.commitAll();
    committer.control.provide('erasure', () => ({ erasure: `${erasure} done` }));
    await committer.blankFreedSlots();
    await committer.announce();
    return { changed: hadState };
  }

  private async seed(): Promise<Done> {
    const { context, plan, parts } = this;
    if (plan.seeds.length === 0) return { refusal: 'The running worker has no seedFrom.' };
    try {
      await new Seeding(context, plan, parts).run();
      return {};
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error;
      return { refusal: error.message };
    }
  }

  private async takeRows(file: FileRows): Promise<Done> {
    const { context, plan } = this;
    const { manifest, claimed, admitter } = this.parts;
    const source = plan.sources.find(({ name }) => name === file.source);
    if (!source) return { refusal: `The running worker has no source "${file.source}".` };
    if (claimed.layout.partitions > 1)
      return { refusal: 'The pipeline has been rescaled meanwhile. Run this again.' };
    const reader = source.topic.schema;
    const writer = file.schema === undefined ? undefined : storedSchema(file.schema);
    const why = reader && writer && whyUnreadable(reader, writer);
    if (why) return { refusal: `The running worker has another schema for these rows: ${why}` };

    const progressId = progressIdOf(manifest, file.source, file.hash);
    const taken = await readFileProgress(context, progressId);
    const { rows: before, sorted } = taken;
    const refusal = whyNotResumed(taken, file);
    if (refusal) return { refusal };
    if (sorted) {
      return {
        refusal: `A run that sorted ${file.path} was cut off. Stop the worker to finish it.`,
      };
    }
    if (before < file.first || before >= file.first + file.rows.length)
      return { rowsTaken: before };
    await this.backfillIds.ensure(source, progressId);
    const inputs = file.rows.slice(before - file.first).map(({ record, ...row }): Input =>
      reader && record
        ? {
            ...row,
            origin: file.path,
            encoding: 'decoded',
            record: codecOf(reader).decode(record, writer),
          }
        : { ...row, origin: file.path, encoding: 'json' },
    );
    // The rows taken are noted below, with the answer.
    const consume = (): void => undefined;
    admitter.push(
      { kind: 'read', source: file.source, inputs, mayComeAgain: false, consume },
      -Infinity,
    );
    const rowsTaken = file.first + file.rows.length;
    return {
      rowsTaken,
      writes: [progressWrite(progressId, { rows: rowsTaken, ...numberingOf(file) })],
    };
  }
}
