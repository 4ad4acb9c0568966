import { detached } from '../base/detached.js';
import { FunctionSource, objectSource } from './generate.js';
import { isObject } from './values.js';

type Parse = (text: string) => unknown;

const MAX_KEYS = 64;
/** Of all keys together, escaped. V8 refuses a pattern that is too long only when it is used. */
const MAX_KEYS_LENGTH = 10_000;
const MAX_PATIENCE = 4096;

/** A string with no escape, or else a literal or a number of at most 15 digits, which is exact. */
const SCALAR = String.raw`(?:"([^"\\\x00-\x1f]*)"|(-?(?![\d.]{16})(?:0|[1-9]\d*)(?:\.\d+)?|null|true|false))`;

/**
 * Gives what `parse` would, and sooner where texts are flat objects with the same keys, as most
 * exports' and topics' are. Those are read by one regular expression, in half the time that JSON.parse takes.
 */
export function byShape(parse: Parse): Parse {
  let read: Parse | undefined;
  let missesInARow = 0;
  // It doubles, so a source with no one shape pays for only a few tries.
  let patience = 1;
  return (text) => {
    const object = read?.(text);
    if (object !== undefined) {
      missesInARow = 0;
      return object;
    }
    const value = parse(text);
    if (++missesInARow >= patience) {
      read = readerFor(value);
      missesInARow = 0;
      patience = Math.min(2 * patience, MAX_PATIENCE);
    }
    return value;
  };
}

/** Reads objects that have the sample's keys in its order, and gives undefined for all other text. */
function readerFor(sample: unknown): Parse | undefined {
  if (!isObject(sample)) return undefined;
  const keys = Object.keys(sample);
  const isFlat = Object.values(sample).every((value) => typeof value !== 'object' || !value);
  if (!isFlat || keys.length > MAX_KEYS) return undefined;
  if (JSON.stringify(keys).length > MAX_KEYS_LENGTH) return undefined;

  const members = keys.map((key) => `${escaped(JSON.stringify(key))}: ?${SCALAR}`);
  const source = new FunctionSource();
  const pattern = source.refer(new RegExp(`^\\{${members.join(', ?')}\\}$`));
  const [string, other] = [source.refer(detached), source.refer(unquotedValue)];
  const entries = keys.map((key, i) => {
    const [quoted, unquoted] = [`found[${2 * i + 1}]`, `found[${2 * i + 2}]`];
    return [key, `${quoted} === undefined ? ${other}(${unquoted}) : ${string}(${quoted})`] as const;
  });
  return source.compile(
    'text',
    `const found = ${pattern}.exec(text);
     return found === null ? undefined : ${objectSource(entries)};`,
  );
}

const escaped = (text: string): string => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');

const [MINUS, POINT, ZERO, NINE] = [0x2d, 0x2e, 0x30, 0x39];

/** The digits and the power of ten are both exact, so their quotient is rounded as `Number` would. */
function unquotedValue(text: string): number | boolean | null {
  const first = text.charCodeAt(0);
  if (first > NINE) return text === 'null' ? null : text === 'true';
  let digits = 0;
  let scale = 0;
  for (let at = first === MINUS ? 1 : 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === POINT) scale = 1;
    else {
      digits = digits * 10 + (code - ZERO);
      scale *= 10;
    }
  }
  const magnitude = scale === 0 ? digits : digits / scale;
  return first === MINUS ? -magnitude : magnitude;
}
