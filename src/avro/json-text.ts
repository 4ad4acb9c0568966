import { messageOf } from '../base/errors.js';
import { ExactNumber } from './exact-number.js';
import { byShape } from './json-shape.js';
import { MAX_DEPTH } from './limits.js';
import { escapeUnprintable, mismatch } from './mismatch.js';
import { reachableFrom, type AvroType } from './types.js';
import { isObject } from './values.js';

/**
 * A number of 15 digits or fewer comes through JSON.parse unchanged. But 6.59914E+12, which a
 * spreadsheet has rounded, would come out looking like a whole id.
 */
const DOUBTFUL = /\d(?:[\d.]{15}|E\+\d\d)/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw mismatch(`not valid JSON: ${escapeUnprintable(messageOf(error))}`);
  }
}

/** As JSON.parse, but a number that would be rounded comes as an ExactNumber. */
export function parseJsonExactly(text: string): unknown {
  return withAllDigits(parseJson(text), text);
}

/** Node 20 shows a reviver no source text, so the text is parsed again with those numbers in quotes. */
function withAllDigits(json: unknown, text: string): unknown {
  if (!DOUBTFUL.test(text)) return json;
  const quoted = text.replace(STRING_OR_NUMBER, (token) =>
    token.startsWith('"') || !DOUBTFUL.test(token) || isExact(token) ? token : `"${token}"`,
  );
  return quoted.length === text.length ? json : restored(json, parseJson(quoted), 0);
}

function isExact(token: string): boolean {
  const number = Number(token);
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER && String(number) === token;
}

function restored(json: unknown, quoted: unknown, depth: number): unknown {
  if (typeof json === 'number') return typeof quoted === 'string' ? new ExactNumber(quoted) : json;
  // What lies deeper than a record and a JSON column in it may both go is refused later.
  if (typeof json !== 'object' || json === null || depth > 2 * MAX_DEPTH) return json;
  const [parts, twins] = [json as Record<string, unknown>, quoted as Record<string, unknown>];
  for (const key of Object.keys(parts)) parts[key] = restored(parts[key], twins[key], depth + 1);
  return json;
}

/** Whether a whole number may have been written with other digits. */
function isDoubtful(number: number): boolean {
  const size = Math.abs(number);
  return size >= 1e10 && (size > Number.MAX_SAFE_INTEGER || Number.isInteger(size / 1e5));
}

/** Going through the parsed value costs less than a search of its text. */
function hasDoubtfulInteger(json: unknown, depth: number): boolean {
  if (typeof json !== 'object') return typeof json === 'number' && isDoubtful(json);
  if (depth > MAX_DEPTH) return false;
  if (Array.isArray(json)) {
    for (const item of json) if (hasDoubtfulInteger(item, depth + 1)) return true;
    return false;
  }
  for (const key in json) {
    const item = (json as Record<string, unknown>)[key];
    if (typeof item === 'string') continue;
    if (typeof item === 'number' ? isDoubtful(item) : hasDoubtfulInteger(item, depth + 1))
      return true;
  }
  return false;
}

function parseWithExactIntegers(text: string): unknown {
  const json = parseJson(text);
  return hasDoubtfulInteger(json, 0) ? withAllDigits(json, text) : json;
}

/** Tokenises JSON for a type. Only one that can hold a long fraction pays for keeping its digits. */
export function jsonParserFor(root: AvroType): (text: string) => unknown {
  const holdsFractions = [...reachableFrom([root])].some(
    ({ kind }) => kind === 'decimal' || kind === 'json',
  );
  return byShape(holdsFractions ? parseJsonExactly : parseWithExactIntegers);
}

/** JSON text with each digit of each number. Undefined if a JSON column could not hold the value unchanged. */
export function storableJson(value: unknown, depth = 0): string | undefined {
  if (value === null || typeof value === 'boolean' || typeof value === 'bigint') {
    return String(value);
  }
  if (typeof value === 'number') return Number.isFinite(value) ? String(value) : undefined;
  if (typeof value === 'string') return value.isWellFormed() ? JSON.stringify(value) : undefined;
  if (value instanceof ExactNumber) {
    return Number.isFinite(Number(value.text)) ? value.text : undefined;
  }
  if (value instanceof Date) return Number.isNaN(+value) ? undefined : JSON.stringify(value);
  if (depth >= MAX_DEPTH) return undefined;

  let text = '';
  if (Array.isArray(value)) {
    for (const item of value) {
      const part = storableJson(item ?? null, depth + 1);
      if (part === undefined) return undefined;
      text += text === '' ? part : `,${part}`;
    }
    return `[${text}]`;
  }
  if (!isObject(value)) return undefined;
  for (const key of Object.keys(value)) {
    if (value[key] === undefined) continue;
    const part = storableJson(value[key], depth + 1);
    if (part === undefined || !key.isWellFormed()) return undefined;
    text += `${text === '' ? '' : ','}${JSON.stringify(key)}:${part}`;
  }
  return `{${text}}`;
}
