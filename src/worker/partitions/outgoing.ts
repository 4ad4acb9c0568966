import { range } from '../journal/slots.js';
import { type Mileage, Packer, packPiece, type Word } from './parcel.js';

/** What a parcel counts for at least, so that a bound on bytes bounds the messages too. */
const LEAST_PARCEL_BYTES = 1000;
/** Under this, telling of what was taken would itself be worth telling of. */
export const LEAST_WINDOW_BYTES = 8 * LEAST_PARCEL_BYTES;

export const START: Mileage = { messages: 0, bytes: 0 };

export function after(mileage: Mileage, pieces: readonly Uint8Array[]): Mileage {
  const bytes = Math.max(
    pieces.reduce((sum, { length }) => sum + length, 0),
    LEAST_PARCEL_BYTES,
  );
  return { messages: mileage.messages + pieces.length, bytes: mileage.bytes + bytes };
}

/** What this partition sends to one other. */
export class Outgoing {
  readonly packer = new Packer();
  /** The last word sent by this owner. */
  lastWord: Word | undefined;

  constructor(
    private readonly sender: { readonly generation: string; readonly from: number },
    private readonly pieceBytes: number,
    public sent: Mileage,
  ) {}

  /** Closes the parcel, and gives its messages. They may be published once they are committed. */
  seal(word: Word): Uint8Array[] {
    const { pieceBytes, sent } = this;
    const parcel = this.packer.finish((this.lastWord = word));
    const pieces = range(0, Math.ceil(parcel.length / pieceBytes)).map((at) =>
      parcel.subarray(at * pieceBytes, (at + 1) * pieceBytes),
    );
    this.sent = after(sent, pieces);
    return pieces.map((bytes, at) => {
      const place = { number: sent.messages + at, isLast: at === pieces.length - 1 };
      return packPiece({ ...this.sender, ...place, bytes });
    });
  }
}
