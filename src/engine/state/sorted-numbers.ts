import { firstAbove } from '../../base/arrays.js';

/** Numbers in rising order, repeats included. The limit on a key's size keeps the moves of a splice short. */
export class SortedNumbers {
  constructor(private readonly numbers: number[]) {
    numbers.sort((one, other) => one - other);
  }

  countUpTo(limit: number): number {
    return firstAbove(this.numbers, limit);
  }

  add(number: number): void {
    this.numbers.splice(this.countUpTo(number), 0, number);
  }

  /** It must be there. */
  delete(number: number): void {
    this.numbers.splice(this.countUpTo(number) - 1, 1);
  }
}
