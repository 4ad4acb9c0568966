import { MAX_DEPTH, MAX_EMPTY_ITEMS } from './limits.js';
import { mismatch, tooDeep, unexpected } from './mismatch.js';
import { isZeroWidth, type ArrayType } from './types.js';

export type Properties = Readonly<Record<string, unknown>>;

/** Whether it keeps its data in properties. A Map, a Date or a Promise would be read as empty. */
export function isObject(value: unknown): value is Properties {
  if (typeof value !== 'object' || value === null) return false;
  const maker: unknown = value.constructor;
  if (maker === Object || maker === undefined) return true;
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** A property, unless it is one that every object inherits, such as `constructor`. */
export function propertyOf(value: Properties, name: string): unknown {
  return name in Object.prototype && !Object.hasOwn(value, name) ? undefined : value[name];
}

/** A map has no prototype, so that `__proto__` and `constructor` are keys like any other. */
export function emptyMap(): Record<string, unknown> {
  return Object.create(null) as Record<string, unknown>;
}

export function checkObject(value: unknown, depth: number): Properties {
  if (!isObject(value)) throw unexpected('an object', value);
  if (depth >= MAX_DEPTH) throw tooDeep();
  return value;
}

export function checkKey(key: string): string {
  if (!key.isWellFormed()) throw unexpected('a key', key);
  return key;
}

export function arrayChecker(
  type: ArrayType,
): (value: unknown, depth: number) => readonly unknown[] {
  const longest = isZeroWidth(type.items) ? MAX_EMPTY_ITEMS : Infinity;
  return (value, depth) => {
    if (!Array.isArray(value)) throw unexpected('an array', value);
    if (depth >= MAX_DEPTH) throw tooDeep();
    if (value.length > longest) throw tooManyEmptyItems();
    return value;
  };
}

export function tooManyEmptyItems(): Error {
  return mismatch(`more than ${MAX_EMPTY_ITEMS} items that hold nothing`);
}
