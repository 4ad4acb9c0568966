import { escapeUnprintable } from './mismatch.js';

const LINE_WIDTH = 100;
const IDENTIFIER = /^[A-Za-z_]\w*$/;

/** A doc comment and its line break, or nothing. No text can end the comment early. */
export function docComment(text: string | undefined, indent: string): string {
  if (text === undefined || text.trim() === '') return '';
  const lines = text
    .trim()
    .split(/\r\n|[\n\r]/)
    // The compiler obeys @ts-… even inside a doc comment.
    .map((line) =>
      escapeUnprintable(line.trimEnd()).replace(/\*\/|@ts-/g, (s) => `${s[0]}\\${s.slice(1)}`),
    );
  if (lines.length === 1) return `${indent}/** ${lines.join('')} */\n`;
  const body = lines.map((line) => `${indent} * ${line}`.trimEnd());
  return `${indent}/**\n${body.join('\n')}\n${indent} */\n`;
}

/** `head` and a union type. A line that a formatter would break is broken here, and marked as done. */
export function unionSource(head: string, types: readonly string[], indent: string): string {
  const line = `${head} ${types.join(' | ')};`;
  if (line.length <= LINE_WIDTH) return line;
  const lines = types.map((type) => `\n${indent}  | ${type}`);
  return `${indent}// prettier-ignore\n${head}${lines.join('')};`;
}

function stringSource(text: string): string {
  return `'${escapeUnprintable(text.replace(/['\\]/g, '\\$&'))}'`;
}

function keySource(key: string): string {
  // Unless it is computed, this key sets the object's prototype.
  if (key === '__proto__') return `[${stringSource(key)}]`;
  return IDENTIFIER.test(key) ? key : stringSource(key);
}

/** Parsed JSON as a TypeScript expression, each part on one line if it fits. */
export function literalSource(json: unknown, indent = '', column = LINE_WIDTH): string {
  if (typeof json === 'string') return stringSource(json);
  if (typeof json !== 'object' || json === null) return JSON.stringify(json);
  const inner = `${indent}  `;
  const isList = Array.isArray(json);
  const parts = Object.entries(json).map(([key, value]) => {
    const label = isList ? '' : `${keySource(key)}: `;
    return label + literalSource(value, inner, inner.length + label.length);
  });
  const [open, close] = isList ? '[]' : '{}';
  if (parts.length === 0) return `${open}${close}`;
  const line = isList ? `[${parts.join(', ')}]` : `{ ${parts.join(', ')} }`;
  if (column + line.length < LINE_WIDTH && !line.includes('\n')) return line;
  return `${open}\n${parts.map((part) => `${inner}${part},\n`).join('')}${indent}${close}`;
}
