import { columnsOf } from '../avro/columns.js';
import type { Schema } from '../avro/schema.js';
import type { Input } from '../engine/input.js';
import { WRONG_UNITS } from '../engine/source.js';

/**
 * Says why a row of history cannot be loaded. A worker checks the unit of an event's time, but no
 * worker sees these rows, and epoch seconds would land in January 1970 without a word.
 */
export function historyChecker(schema: Schema): (input: Input) => string | undefined {
  const times = columnsOf(schema).filter(({ type }) => type === 'TIMESTAMP');
  return (input) => {
    if (input.problem !== undefined) return input.problem;
    for (const { name } of times) {
      const time = Number((input.record as Record<string, unknown>)[name]);
      const wrong = WRONG_UNITS.find(({ from, to }) => time >= from && time < to);
      // A date in early 1970 that is spelled as a date means what it says.
      if (wrong !== undefined && Buffer.from(input.payload).includes(String(time))) {
        return `${name}: ${time} looks like ${wrong.unit}. Give epoch milliseconds, or an ISO time.`;
      }
    }
    return undefined;
  };
}
