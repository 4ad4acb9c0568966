import { codecOf, whyUnreadable } from '../../avro/codec.js';
import { storedSchema } from '../../avro/stored-schema.js';
import type { Input } from '../../engine/input.js';
import type { Plan } from '../../model/plan.js';
import type { Context } from '../context.js';
import type { Counts } from '../counts.js';
import type { CrashWatch } from '../crash-watch.js';
import { seedIds } from '../ids/id-seeds.js';
import { progressIdOf, progressWrite, readRowsTaken } from '../intake/file-progress.js';
import type { Write } from '../ports/document-store.js';
import type { Holdings } from '../recovery.js';
import type { Sealer } from '../sealer.js';
import type { Answer, Command, FileRows } from './commands.js';
import { answering, Inbox } from './inbox.js';
import type { Pause } from './pause.js';
import { discardLetters, replayLetters } from './replay.js';

/** The live stream stands still meanwhile, so a warehouse that is away is not waited out. */
const DELIVERY_WAIT_MS = 2000;

/** The loop that the operator borrows between two batches. */
export interface Loop {
  /** Runs the engine on what has been pushed. */
  settle(): Promise<unknown>;
  commitAll(): Promise<void>;
}

interface Done extends Omit<Answer, 'counts'> {
  readonly writes?: readonly Write[];
}

/** Carries out the commands in the inbox. Each one's effects and its answer are one commit. */
export class Operator {
  private readonly inbox: Inbox;

  constructor(
    private readonly context: Context,
    private readonly plan: Plan,
    private readonly holdings: Holdings,
    private readonly parts: { sealer: Sealer; watch: CrashWatch; pause: Pause },
  ) {
    this.inbox = new Inbox(context, holdings.control, (writes) =>
      holdings.committer.saveWith(() => writes),
    );
    context.scope.spawn(() => this.inbox.keepLooking());
  }

  get hasCommand(): boolean {
    return this.inbox.next !== undefined;
  }

  async applyNext(loop: Loop): Promise<void> {
    const { next } = this.inbox;
    if (!next) return;
    const { sealer, watch } = this.parts;
    const name = `command ${next.posted.id}`;
    await loop.commitAll();
    let done: Done = { refusal: 'The worker crashed each time that it tried this.' };
    const apply = async (): Promise<void> => {
      done = await this.apply(next.command, loop);
      await loop.settle();
    };
    if (!watch.active) await apply();
    else if (!watch.isGuilty(name)) await watch.during([name], apply);

    const { writes = [], ...answer } = done;
    sealer.attach((counts: Counts) => [
      ...writes,
      ...answering(next.posted, { ...answer, counts }),
    ]);
    await loop.commitAll();
    this.inbox.next = undefined;
    this.context.scope.notify();
  }

  private async apply(command: Command | undefined, loop: Loop): Promise<Done> {
    const { context, plan, holdings } = this;
    switch (command?.kind) {
      case 'pause':
      case 'resume': {
        const changed = this.parts.pause.set(command.kind === 'pause' ? command.reason : undefined);
        await holdings.committer.announce();
        return { changed };
      }
      case 'replay':
        return replayLetters(context, plan, holdings, command.letters, command.mended);
      case 'discard':
        return discardLetters(context, command.letters);
      case 'erase':
        return this.erase(command.key, loop);
      case 'deliver':
        await context.scope.until(() => holdings.outbox.delivered, DELIVERY_WAIT_MS);
        return { delivered: holdings.outbox.delivered, links: this.links() };
      case 'rows':
        return this.takeRows(command);
      default:
        return { refusal: 'The worker runs an older Millrace, which does not know this command.' };
    }
  }

  private links(): Answer['links'] {
    const links = this.holdings.control.progress?.shuffle?.links;
    return links && [links.map((link) => ({ ...link, heard: undefined }))];
  }

  /** If this is cut off, the command is still in the inbox, and each part can be done again. */
  private async erase(key: string, loop: Loop): Promise<Done> {
    const { committer, keys } = this.holdings;
    // Any live entry may hold the key's changes or its rows, so all must go.
    await committer.drain(this.context.scope);
    const { writes, hadState } = await keys.erase(key);
    this.parts.sealer.attach(() => writes);
    await loop.commitAll();
    await committer.blankFreedSlots();
    await committer.announce();
    return { changed: hadState };
  }

  private async takeRows(file: FileRows): Promise<Done> {
    const { context, plan } = this;
    const { gates, manifest, control } = this.holdings;
    const { sealer } = this.parts;
    const gate = gates.get(file.source);
    const source = plan.sources.find(({ name }) => name === file.source);
    if (!gate || !source) return { refusal: `The running worker has no source "${file.source}".` };
    if (control.layout.partitions > 1)
      return { refusal: 'The pipeline has been rescaled meanwhile. Run this again.' };
    const reader = source.topic.schema;
    const writer = file.schema === undefined ? undefined : storedSchema(file.schema);
    const why = reader && writer && whyUnreadable(reader, writer);
    if (why) return { refusal: `The running worker has another schema for these rows: ${why}` };

    const progressId = progressIdOf(manifest, file.source, file.hash);
    const before = await readRowsTaken(context, progressId);
    if (before < file.first || before >= file.first + file.rows.length)
      return { rowsTaken: before };
    // The file may overlap what was imported, or what came live longer ago than ids are kept.
    if (before === 0) await seedIds(context, gates, [source]);
    for (const { record, ...row } of file.rows.slice(before - file.first)) {
      const input: Input =
        reader && record
          ? {
              ...row,
              origin: file.path,
              encoding: 'decoded',
              record: codecOf(reader).decode(record, writer),
            }
          : { ...row, origin: file.path, encoding: 'json' };
      sealer.read++;
      if (gate.admit(gate.read(input), false) === 'duplicate') sealer.duplicates++;
    }
    const rowsTaken = file.first + file.rows.length;
    return { rowsTaken, writes: [progressWrite(progressId, rowsTaken)] };
  }
}
