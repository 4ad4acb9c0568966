import { detached } from '../../base/detached.js';

/** Values as two things that pass between threads at the cost of a copy: numbers, and one text. */
export interface Tape {
  readonly numbers: Float64Array;
  /** All the strings, end to end. Their lengths are among the numbers. */
  readonly text: string;
}

export class TapeWriter {
  private numbers = new Float64Array(4096);
  private count = 0;
  private text = '';

  number(value: number): void {
    if (this.count === this.numbers.length) {
      const grown = new Float64Array(2 * this.count);
      grown.set(this.numbers);
      this.numbers = grown;
    }
    this.numbers[this.count++] = value;
  }

  string(value: string): void {
    this.number(value.length);
    this.text += value;
  }

  /** Starts again. The numbers go into `room` if they fit, and else into memory of their own. */
  take(room: Float64Array): Tape {
    const { count, text } = this;
    const numbers = count <= room.length ? room.subarray(0, count) : new Float64Array(count);
    numbers.set(this.numbers.subarray(0, count));
    this.count = 0;
    this.text = '';
    return { numbers, text };
  }
}

export class TapeReader {
  private readonly numbers: Float64Array;
  private readonly text: string;
  private position = 0;
  private offset = 0;

  constructor({ numbers, text }: Tape) {
    this.numbers = numbers;
    this.text = text;
  }

  number(): number {
    return this.numbers[this.position++]!;
  }

  /** For a count or an index, which V8 would otherwise go on treating as a fraction. */
  int(): number {
    return this.number() | 0;
  }

  string(): string {
    return detached(this.slice());
  }

  /** A string that keeps all of the tape's text alive. */
  slice(): string {
    const start = this.offset;
    return this.text.slice(start, (this.offset = start + this.int()));
  }
}
