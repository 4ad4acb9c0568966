import { ExactNumber, spelledOut } from '../avro/exact-number.js';
import { parseJsonExactly } from '../avro/json-text.js';
import { MAX_DEPTH } from '../avro/limits.js';
import { show } from '../avro/mismatch.js';
import { matcherOf } from '../avro/names.js';
import { millisToMicros, parseTime } from '../avro/time.js';
import { type AvroType, isScalar, reachableFrom, withoutNull } from '../avro/types.js';
import { detached } from '../base/detached.js';
import { MismatchError } from '../base/errors.js';
import { hasLostDigits, isRoundedId, LOST_DIGITS } from '../base/rounded-id.js';
import { DATE_ORDER, type Dialect, isNumeric, isTemporal } from './dialect.js';
import { ambiguity, type Question } from './survey.js';
import {
  dateAt,
  epochDigits,
  isRecentMillis,
  millisOf,
  ownUnitOf,
  UNIT_NAMES,
  unitAdvice,
  UnitCensus,
} from './time-units.js';
import { dependsOnOrder, instantOf, plainDate, punctuated } from './times.js';

/** Turns text as people write it into the plain JSON that a codec reads. */
export type TextReader = (text: string) => unknown;

/** Names of things that are written in digits, but are not for adding up. */
export const CODE_NAME =
  /(^|_)(u?id|uuid|guid|key|code|sku|no|nr|num|number|ref|zip|postcode|phone|account|iban|ean|isbn)$|^(user|customer|order)id$/;

/** No amount has these characters, and a decimal in Avro's JSON mostly does. */
const AVRO_BYTES = /[^\P{Cc}\t\n\r]|\u00ff/u;

const BOOLEANS = new Map([
  ...['true', 't', 'yes', 'y', '1'].map((word) => [word, true] as const),
  ...['false', 'f', 'no', 'n', '0'].map((word) => [word, false] as const),
]);

export const snakeCase = (name: string): string =>
  name.replace(/([a-z\d])([A-Z])/g, '$1_$2').toLowerCase();

export function isObject(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === 'object' &&
    value !== null &&
    !Array.isArray(value) &&
    !(value instanceof ExactNumber)
  );
}

/** MySQL and PostgreSQL write a missing value so. */
export const spellsNull = (cell: unknown): boolean => cell === 'NULL' || cell === '\\N';

/** Reads a number, a time or a boolean from text. Undefined for other types. */
function scalarReader(name: string, type: AvroType, dialect: Dialect): TextReader | undefined {
  const refuse = (text: string, why: string): never => {
    throw new MismatchError(`${name}: ${show(text)} ${why}`);
  };
  const answer = <Answer>(question: Question<Answer>, text: string): Answer => {
    const [first, second] = question.answers;
    const [a, b] = [question.read(text, first), question.read(text, second)];
    if (a === undefined) return second;
    if (b === undefined || a === b) return first;
    const usual = question.usual(text);
    if (usual !== undefined) return usual;
    throw new MismatchError(
      `${name}: ${ambiguity(question, text, 'the file does not show which')}`,
    );
  };
  const whole = (text: string): string => (hasLostDigits(text) ? refuse(text, LOST_DIGITS) : text);

  const { mark, markQuestion, order, zone, unit, allDigits } = dialect;
  const notNumber = `is not a number${mark === ',' ? ' with a decimal comma' : ''}.`;
  const number = (text: string): string =>
    markQuestion.read(text, mark ?? answer(markQuestion, text)) ?? refuse(text, notNumber);
  const example = order ? `written ${order}.` : 'such as 2026-01-15';
  const census = dialect.census ?? new UnitCensus(type.kind);
  /** Digits in the field's own unit. Refuses those that would give a wrong time in it. */
  const trusted = (digits: string): string => {
    const count = Number(digits);
    if (type.kind === 'timestamp-millis' && isRecentMillis(count)) return digits;
    if (punctuated(digits) !== digits && (type.kind === 'date' || !census.isMostlyEarly)) {
      const own = ownUnitOf(type.kind);
      refuse(
        digits,
        `may be a date, unlike most of its column. If it is not, pass --time-unit ${name}=${own}.`,
      );
    }
    const seeming = census.doubt(count);
    return seeming ? refuse(digits, unitAdvice(name, type.kind, seeming)) : digits;
  };
  const spelled = (text: string): string => (allDigits ? punctuated(text) : text);

  switch (type.kind) {
    case 'float':
    case 'double':
      return (text) => Number(number(text));
    case 'decimal':
      return number;
    case 'int':
    case 'long':
    case 'bigint':
      // As text, a long keeps the digits that a JavaScript number would round.
      return (text) => number(whole(text)).replace(/\.0+$/, '');
    case 'boolean':
      return (text) =>
        BOOLEANS.get(text.toLowerCase()) ?? refuse(text, 'is neither true nor false.');
    case 'date':
      return (given) => {
        const text = spelled(given);
        const digits = epochDigits(whole(text));
        if (digits !== undefined && !unit) return Number(trusted(digits));
        const date =
          digits !== undefined && unit
            ? dateAt(millisOf(digits, unit, zone), zone)
            : plainDate(text, order ?? answer(DATE_ORDER, text));
        return date ?? refuse(text, `is not a date ${example}`);
      };
    case 'timestamp-millis':
    case 'timestamp-micros':
      return (given) => {
        const text = spelled(given);
        let time = parseTime(text, zone);
        const digits = time === undefined ? epochDigits(whole(text)) : undefined;
        if (digits !== undefined) {
          if (!unit) return trusted(digits);
          time = millisOf(digits, unit, zone);
          if (!dateAt(time, zone)) refuse(text, `is past the year 9999 as ${UNIT_NAMES[unit]}.`);
        }
        time ??=
          instantOf(
            text,
            order ?? (dependsOnOrder(text) ? answer(DATE_ORDER, text) : 'day-first'),
            zone,
          ) ?? refuse(text, `is not a time ${order ? example : `${example}T10:00:00Z.`}`);
        return type.kind === 'timestamp-millis' ? Math.floor(time) : String(millisToMicros(time));
      };
    default:
      return undefined;
  }
}

/** An optional time without the wrapper of Avro's JSON, as in `{"long": 1768471200}`. */
export function unwrapped(value: unknown, declared: AvroType): unknown {
  if (declared.kind !== 'union' || !isObject(value) || !isTemporal(declared)) return value;
  return Object.keys(value).length === 1 ? (value['long'] ?? value['int'] ?? value) : value;
}

/** Mends a JSON value where it has text for a number or a time. Undefined if it never could. */
export function jsonMender(
  name: string,
  root: AvroType,
  dialect: Dialect,
): ((value: unknown) => unknown) | undefined {
  const readers = new Map<AvroType, TextReader>();
  for (const type of reachableFrom([root])) {
    const read = scalarReader(name, type, dialect);
    if (read) readers.set(type, read);
  }

  const mend = (given: unknown, declared: AvroType, depth: number): unknown => {
    const type = withoutNull(declared);
    const value = unwrapped(given, declared);
    if (type.kind === 'decimal' && typeof value === 'string' && AVRO_BYTES.test(value))
      return value;
    if (typeof value === 'string') return readers.get(type)?.(value.trim()) ?? value;
    if ((typeof value === 'number' || value instanceof ExactNumber) && isTemporal(type)) {
      const isPlain = type.kind === 'timestamp-millis' && !dialect.unit && isRecentMillis(value);
      return isPlain ? value : readers.get(type)?.(String(spelledOut(value)));
    }
    // The codec refuses what is nested deeper.
    if (depth > MAX_DEPTH) return value;
    if (type.kind === 'array' && Array.isArray(value)) {
      return value.map((item) => mend(item, type.items, depth + 1));
    }
    if (!isObject(value)) return value;
    if (type.kind === 'map') {
      for (const key of Object.keys(value)) value[key] = mend(value[key], type.values, depth + 1);
    } else if (type.kind === 'record') {
      for (const [field, key] of matcherOf(type).keysOf(value).sources) {
        value[key] = mend(value[key], field.type, depth + 1);
      }
    }
    return value;
  };
  return readers.size > 0 ? (value) => mend(value, root, 0) : undefined;
}

/** Reads a CSV cell that is not empty. That of an array, a map or a record holds JSON. */
export function cellReader(name: string, declared: AvroType, dialect: Dialect): TextReader {
  const type = withoutNull(declared);
  if (type.kind === 'union') return unionReader(type.branches);
  const read = scalarReader(name, type, dialect);
  // In a text column it might be the text itself.
  if (read) return (text) => (spellsNull(text) ? undefined : read(text.trim()));
  if (type.kind === 'string' && CODE_NAME.test(snakeCase(name))) {
    return (text) => {
      if (isRoundedId(text)) throw new MismatchError(`${name}: ${show(text)} ${LOST_DIGITS}`);
      return detached(text);
    };
  }
  if (isScalar(type)) return detached;

  const mend = jsonMender(name, type, { ...dialect, mark: '.' }) ?? ((value) => value);
  return (text) => {
    const value = parsed(text);
    if (value === undefined) throw new MismatchError(`${name}: ${show(text)} is not JSON.`);
    return mend(value);
  };
}

/** A cell is JSON if the union has a branch for that JSON, and text if not. */
function unionReader(branches: readonly AvroType[]): TextReader {
  const takes: Record<string, boolean> = {
    string: true,
    number: branches.some(isNumeric),
    boolean: branches.some(({ kind }) => kind === 'boolean'),
    object: !branches.every(isScalar),
  };
  return (text) => {
    const value = parsed(text);
    return takes[value instanceof ExactNumber ? 'number' : typeof value] ? value : detached(text);
  };
}

function parsed(text: string): unknown {
  try {
    return parseJsonExactly(text);
  } catch {
    return undefined;
  }
}
