import { type Context, persist } from '../context.js';
import type { Control } from '../journal/control.js';
import { range } from '../journal/slots.js';
import type { Layout } from '../partitions/layout.js';
import type { Address, StoredDocument, Write } from '../ports/document-store.js';
import { bytesField, FORMAT, numberField, parseBody } from '../stored-format.js';
import type { Addressed } from './addressing.js';
import { type Answer, type Command, decodeCommand, encodeCommand } from './commands.js';

/** Commands wait here, by partition and oldest first. A large one has its later parts in a collection of their own. */
export const INBOX = 'inbox';
export const INBOX_PARTS = 'inbox-parts';
/** An answer lands with the command's effects, and is what keeps a command from being applied again. */
export const ANSWERS = 'answers';

const PART_BYTES = 900_000;
const POLL_MS = 1000;
/** One command is often followed by another. */
const EAGER = { pollMs: 50, forMs: 2000 };
const KEEP_ANSWERS_MS = 24 * 3_600_000;
const ANSWERS_PER_SWEEP = 200;

export interface Posted {
  readonly id: string;
  readonly parts: number;
}

const timeId = (time: number): string => String(Math.floor(time)).padStart(15, '0');

const prefixOf = (partition: number): string => `p${partition}-`;

function partAddress(id: string, part: number): Address {
  return part === 0 ? { collection: INBOX, id } : { collection: INBOX_PARTS, id: `${id}-${part}` };
}

export function removal({ id, parts }: Posted): Write[] {
  return range(0, parts).map((part) => ({ ...partAddress(id, part), op: 'delete' }));
}

export function answering(posted: Posted, answer: Answer): Write[] {
  const fields = { format: FORMAT, body: JSON.stringify(answer) };
  return [...removal(posted), { collection: ANSWERS, id: posted.id, op: 'set', fields }];
}

export async function post(
  context: Context,
  { generation }: Layout,
  { partition, command }: Addressed,
): Promise<Posted> {
  const { clock, store } = context;
  const id = `${prefixOf(partition)}${timeId(clock.now())}-${clock.token()}`;
  const bytes = encodeCommand(command);
  const parts = Math.ceil(bytes.length / PART_BYTES);
  // The first part goes last, so that the owner never sees half a command.
  for (const part of range(0, parts).reverse()) {
    const data = bytes.subarray(part * PART_BYTES, (part + 1) * PART_BYTES);
    const write: Write = {
      ...partAddress(id, part),
      op: 'set',
      fields: { format: FORMAT, generation, parts, data },
    };
    await persist(context, 'The state store', () => store.commit([write]));
  }
  return { id, parts };
}

export async function readAnswers(
  context: Context,
  posted: readonly Posted[],
): Promise<(Answer | undefined)[]> {
  const ids = posted.map(({ id }) => id);
  const documents = await persist(context, 'The state store', () =>
    context.store.read(ANSWERS, ids),
  );
  return documents.map((document) => document && parseBody<Answer>(document));
}

/** The owner's side: it offers one command at a time. */
export class Inbox {
  /** The command is undefined if a later build of Millrace wrote it. Clear this once it is answered. */
  next: { readonly posted: Posted; readonly command: Command | undefined } | undefined;
  private sweptAt: number;
  private readonly prefix: string;

  constructor(
    private readonly context: Context,
    private readonly control: Control,
    private readonly remove: (writes: readonly Write[]) => Promise<void>,
  ) {
    this.sweptAt = -Infinity;
    this.prefix = prefixOf(control.partition);
  }

  async keepLooking(): Promise<void> {
    const { context } = this;
    const { scope, clock, store } = context;
    for (let eagerUntil = 0; ;) {
      const [first] = await persist(context, 'The state store', () =>
        store.list(INBOX, { after: this.prefix, limit: 1 }),
      );
      if (first?.id.startsWith(this.prefix)) {
        await this.offer(first);
        await this.sweep();
        eagerUntil = clock.now() + EAGER.forMs;
      } else {
        await scope.sleep(clock.now() < eagerUntil ? EAGER.pollMs : POLL_MS);
      }
    }
  }

  private async offer(first: StoredDocument): Promise<void> {
    const { context } = this;
    const posted = { id: first.id, parts: numberField(first, 'parts') };
    const ids = range(1, posted.parts).map((part) => partAddress(posted.id, part).id);
    const rest = await persist(context, 'The state store', () =>
      context.store.read(INBOX_PARTS, ids),
    );
    const parts = [first, ...rest].filter((part) => part !== undefined);
    // A sender's retry can bring back a command that has been answered, or withdrawn.
    const [answer] = await readAnswers(context, [posted]);
    // After a rescale its keys may be another partition's, so its sender addresses it afresh.
    const isStale = first.fields['generation'] !== this.control.layout.generation;
    if (parts.length < posted.parts || answer || isStale) return this.remove(removal(posted));
    const bytes = Buffer.concat(parts.map((part) => bytesField(part, 'data')));
    this.next = {
      posted,
      command: first.fields['format'] === FORMAT ? decodeCommand(bytes) : undefined,
    };
    context.scope.notify();
    await context.scope.until(() => this.next === undefined);
  }

  private async sweep(): Promise<void> {
    const { context } = this;
    const now = context.clock.now();
    if (now - this.sweptAt < POLL_MS * 60) return;
    this.sweptAt = now;
    const oldest = await persist(context, 'The state store', () =>
      context.store.list(ANSWERS, {
        after: this.prefix,
        limit: ANSWERS_PER_SWEEP,
        only: ['format'],
      }),
    );
    const stale = oldest.filter(({ id }) => id < this.prefix + timeId(now - KEEP_ANSWERS_MS));
    if (stale.length === 0) return;
    await this.remove(stale.map(({ id }) => ({ collection: ANSWERS, id, op: 'delete' })));
  }
}
