import { Random } from './random.js';

/** The attribute that each message carries its event's id in, so that a dead letter can be traced. */
export const ATTRIBUTE = 'millrace_load';

const SERIAL_DIGITS = 12;

/**
 * The ids of one run's events. Each is a UUID that starts with the run's own random digits and ends
 * with the event's serial number, so that a query can pick the run out and no id need be kept.
 * They depend on the start as well as the seed, or a second run would be all duplicates.
 */
export class RunIds {
  readonly prefix: string;
  /** Where whole-number ids start. Those of a later run are higher. */
  readonly firstNumber: number;

  constructor(seed: number, start: number) {
    this.prefix = new Random('ids', seed, start).uuid().slice(0, -SERIAL_DIGITS);
    this.firstNumber = start * 1000;
  }

  idOf(serial: number): string {
    return this.prefix + serial.toString(16).padStart(SERIAL_DIGITS, '0');
  }

  serialOf(id: string): number {
    return Number.parseInt(id.slice(this.prefix.length), 16);
  }
}
