import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { byShape } from '../../src/avro/json-shape.js';
import { SEEDED } from '../files/support.js';

const outcome = (parse, text) => {
  try {
    return Object.entries(parse(text));
  } catch (error) {
    return error.message;
  }
};

describe('reading JSON rows by their shape', () => {
  it('asks the full parser only for the first row and those that differ', () => {
    const full = vi.fn(JSON.parse);
    const rows = [
      '{"a":1,"b":"x"}',
      '{"a":null,"b":-0.25}',
      '{"a": true, "b": "é"}',
      '{"a":1,"b":"\\n"}',
      '{"a":"1","b":false}',
    ];
    expect(rows.map(byShape(full))).toEqual(rows.map((row) => JSON.parse(row)));
    expect(full.mock.calls.map(([row]) => row)).toEqual([rows[0], rows[3]]);
  });

  it('goes on after a key that is too long for a pattern', () => {
    const parse = byShape(JSON.parse);
    parse(`{"${'\ud800'.repeat(6000)}":1}`);
    expect(parse('{"a":1}')).toEqual({ a: 1 });
  });

  it('gives what JSON.parse gives, or fails as it does', () => {
    const textOf = (units) =>
      fc.string({ unit: fc.constantFrom(...units), maxLength: 18, size: 'max' });
    const key = fc.oneof(fc.constantFrom('__proto__', '1', 'a.b', '(a'), textOf('a$"\\\u2028'));
    const value = fc.oneof(
      fc.stringMatching(/^-?\d{1,10}(\.\d{1,9})?$/),
      textOf('0019.-e'),
      textOf(['a', 'é', '"', '\\', '\t', ',', '\\n', '\ud800']).map((text) => `"${text}"`),
      fc.constantFrom('null', 'true', 'false', 'nul', '-0', '[]', '{}'),
    );
    const rows = fc.array(fc.tuple(value, value), { minLength: 5 });
    fc.assert(
      fc.property(key, key, rows, (one, other, values) => {
        const parse = byShape(JSON.parse);
        for (const [first, second] of [['1', '2'], ...values]) {
          const text = `{${JSON.stringify(one)}:${first},${JSON.stringify(other)}:${second}}`;
          expect(outcome(parse, text)).toEqual(outcome(JSON.parse, text));
        }
      }),
      SEEDED,
    );
  });
});
