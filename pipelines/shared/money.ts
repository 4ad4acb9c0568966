/** Money adds up in whole millionths, so that 0.1 + 0.2 is 0.3. A half rounds away from zero, as in SQL. */
export function toMillionths(amount: number): bigint {
  return BigInt(Math.sign(amount) * Math.round(Math.abs(amount) * 1e6));
}

export function fromMillionths(millionths: bigint): number {
  return Number(millionths) / 1e6;
}
