import type { Chunk } from '../intake/intake.js';
import { after } from './outgoing.js';
import { type Mileage, type Parcel, type Piece, unpackParcel, type Word } from './parcel.js';

/** What this partition gets from one other: in number order, and each message once. */
export class Incoming {
  /** Messages that are not yet wholly taken in, with a receipt for each time that they have come. */
  private readonly waiting = new Map<number, { piece: Piece; receipts: string[] }>();
  private open: (Parcel & { readonly pieces: readonly Uint8Array[] }) | undefined;

  constructor(
    public taken: Mileage,
    /** How many inputs and records of the next parcel have been taken in already. */
    public begun: number,
    public heard: Word | undefined,
  ) {}

  /** Whether a later message has come, and the next has not. */
  get hasGap(): boolean {
    return this.waiting.size > 0 && !this.waiting.has(this.taken.messages);
  }

  get isReady(): boolean {
    return this.parcel() !== undefined;
  }

  /** False for a message that has been taken in before. */
  add(piece: Piece, receipt: string): boolean {
    if (piece.number < this.taken.messages) return false;
    const receipts = this.waiting.get(piece.number)?.receipts ?? [];
    this.waiting.set(piece.number, { piece, receipts: [...receipts, receipt] });
    return true;
  }

  /** The next inputs or records of the parcel that is ready. Undefined once only its word is left. */
  peek(max: number): Chunk | undefined {
    let skip = this.begun;
    for (const chunk of this.parcel()?.chunks ?? []) {
      const { inputs } = chunk;
      if (skip < inputs.length) return { ...chunk, inputs: inputs.slice(skip, skip + max) };
      skip -= inputs.length;
    }
    return undefined;
  }

  /** Ends the parcel if all of it has been taken in, and gives its messages' receipts. */
  finish(): string[] | undefined {
    const parcel = this.parcel();
    if (!parcel || this.peek(1)) return undefined;
    const receipts = parcel.pieces.flatMap((_, at) => {
      const number = this.taken.messages + at;
      const { receipts: own = [] } = this.waiting.get(number) ?? {};
      this.waiting.delete(number);
      return own;
    });
    this.taken = after(this.taken, parcel.pieces);
    this.heard = parcel.word;
    this.begun = 0;
    this.open = undefined;
    return receipts;
  }

  private parcel(): Incoming['open'] {
    if (this.open) return this.open;
    const pieces: Uint8Array[] = [];
    for (let number = this.taken.messages; ; number++) {
      const { piece } = this.waiting.get(number) ?? {};
      if (!piece) return undefined;
      pieces.push(piece.bytes);
      if (!piece.isLast) continue;
      const whole = pieces.length === 1 ? piece.bytes : Buffer.concat(pieces);
      return (this.open = { ...unpackParcel(whole, `${piece.from}/${number}`), pieces });
    }
  }
}
