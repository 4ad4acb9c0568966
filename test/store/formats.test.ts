import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { holdBytes } from '../../src/base/bytes.js';
import { bucketLimit, quantile, record, since } from '../../src/base/histogram.js';
import { decodeCommand, encodeCommand } from '../../src/store/commands.js';
import { hashId } from '../../src/store/id-hash.js';
import {
  decodeJournalEntry,
  decodeRows,
  encodeJournalEntry,
  encodeRows,
} from '../../src/store/journal-entry.js';
import { KeyImage } from '../../src/store/key-image.js';
import { IdIndex } from '../../src/worker/dedupe/id-index.js';
import { joinRows } from '../../src/worker/outbox/row-queue.js';

const SEEDED = { seed: 20_260_115, numRuns: 200 };
const anyText = fc
  .array(fc.oneof(fc.nat(127), fc.nat(0xffff)), { maxLength: 80 })
  .map((units) => String.fromCharCode(...units));
const bytes = fc.uint8Array({ maxLength: 200 }).map((some) => Buffer.from(some));
const time = fc.integer({ min: -(2 ** 53) + 1, max: 2 ** 53 - 1 });
const hash = (text: string, seed = 0) => hashId(text, seed, new Int32Array(4));

describe('a journal entry', () => {
  const entry = fc.record({
    progress: fc.constant({
      serial: 1,
      watermark: '-Infinity' as const,
      stepWatermarks: [],
      frontiers: [],
      runningMs: 0,
      sizes: {},
    }),
    ids: fc.record({ first: fc.maxSafeNat(), bytes }),
    outputs: fc.array(fc.record({ lane: anyText, first: fc.maxSafeNat(), count: fc.nat() })),
    changes: fc.array(
      fc.record({
        step: fc.nat(),
        key: anyText,
        entries: fc.array(fc.tuple(anyText, fc.option(bytes.map(holdBytes), { nil: undefined }))),
        dueTimes: fc.record({ event: time, processing: time, hold: time }, { requiredKeys: [] }),
      }),
    ),
  });

  it('reads back as it was written, whatever its text', () => {
    fc.assert(
      fc.property(entry, (one) => {
        expect(decodeJournalEntry(encodeJournalEntry(one))).toEqual(one);
      }),
      SEEDED,
    );
  });

  it('is refused if it is cut short', () => {
    fc.assert(
      fc.property(entry, fc.nat(), (one, cut) => {
        const encoded = encodeJournalEntry(one);
        expect(() => decodeJournalEntry(encoded.subarray(0, cut % encoded.length))).toThrow(
          'as long as they claim',
        );
      }),
      SEEDED,
    );
  });

  it('keeps its rows and their bounds', () => {
    const outputs = fc.array(fc.array(bytes).map(joinRows));
    fc.assert(
      fc.property(outputs, (all) => {
        expect(decodeRows(encodeRows(all))).toEqual(all);
      }),
      SEEDED,
    );
  });
});

describe('a command', () => {
  it('keeps text as text and bytes as bytes', () => {
    const text = fc.oneof(anyText, fc.constant('$base64'));
    const letter = fc.record({
      id: text,
      step: text,
      entry: text,
      kind: fc.constant('error' as const),
      reason: text,
      payload: fc.oneof(text, bytes),
    });
    const command = fc.oneof(
      fc.record({ kind: fc.constant('replay' as const), letters: fc.array(letter), mended: bytes }),
      fc.record({
        kind: fc.constant('discard' as const),
        letters: fc.array(fc.record({ id: text })),
      }),
    );
    fc.assert(
      fc.property(command, (one) => {
        expect(decodeCommand(encodeCommand(one))).toEqual(one);
      }),
      SEEDED,
    );
  });
});

/** From another implementation of MurmurHash3, given the text as UTF-16LE. */
const HASHES = [
  ['', 0, '00000000000000000000000000000000'],
  ['t1', 7, 'eedadc8e005e9c99005e9c99005e9c99'],
  ['12345678', 1, 'a582e269ddc702c031a3359173894c91'],
  ['3f2b8c1e-5d4a-4e6f-9a7b-0c1d2e3f4a5b', 123456789, '54b2944e44d5e0a4b77fcedc91f18d54'],
  ['é😀\u0000 and seven', 5, '748c9ec9cabd48f65950ed3d4552302b'],
] as const;

describe('ids', () => {
  it('hash as MurmurHash3 does, which stored state relies on', () => {
    const hex = (text: string, seed: number) =>
      Buffer.from(hash(text, seed).buffer).toString('hex');
    expect(HASHES.map(([text, seed]) => hex(text, seed))).toEqual(
      HASHES.map(([, , expected]) => expected),
    );
  });

  it('are found exactly while their block is kept, as in a plain set', () => {
    const steps = fc.array(
      fc.oneof(
        { weight: 12, arbitrary: fc.nat(150) },
        { weight: 1, arbitrary: fc.constant('forget') },
      ),
      { maxLength: 500, size: 'max' },
    );
    fc.assert(
      fc.property(steps, (all) => {
        const index = new IdIndex(8);
        const blocks: { words: Int32Array; count: number; ids: unknown[] }[] = [];
        for (const step of all) {
          if (step === 'forget') {
            if (blocks.length > 1) index.remove(blocks.shift()!);
            continue;
          }
          if ((blocks.at(-1)?.count ?? 8) === 8)
            blocks.push({ words: new Int32Array(32), count: 0, ids: [] });
          const isNew = !blocks.some(({ ids }) => ids.includes(step));
          expect(index.add(blocks.at(-1)!, hash(String(step)), 0)).toBe(isNew);
          if (isNew) blocks.at(-1)!.ids.push(step);
        }
      }),
      { ...SEEDED, numRuns: 60 },
    );
  });
});

describe('a histogram', () => {
  it('gives quantiles of what was added since an earlier reading, at most 2% too high', () => {
    const values = fc.array(fc.integer({ min: 1, max: 1e9 }), { minLength: 1 });
    fc.assert(
      fc.property(values, values, (before, after) => {
        const histogram = {};
        for (const value of before) record(histogram, value);
        const earlier = { ...histogram };
        for (const value of after) record(histogram, value);
        const median = after.toSorted((a, b) => a - b)[Math.ceil(after.length / 2) - 1];
        const ratio = quantile(since(earlier, histogram), 0.5)! / median;
        expect(ratio).toBeGreaterThanOrEqual(1 - 1e-9);
        expect(ratio).toBeLessThanOrEqual(bucketLimit(1) + 1e-9);
      }),
      SEEDED,
    );
  });
});

it("keeps a key's image as a plain map would, as it outgrows its list", () => {
  const change = fc.tuple(fc.nat(11).map(String), fc.option(fc.string(), { nil: undefined }));
  const property = fc.property(fc.array(change, { size: 'medium' }), (changes) => {
    const [image, model] = [new KeyImage(0, 'key'), new Map()];
    for (const [name, value] of changes) {
      expect(image.get(name)).toBe(model.get(name));
      image.put(name, value);
      if (value === undefined) model.delete(name);
      else model.set(name, value);
    }
    expect([image.size, image.entries]).toEqual([model.size, [...model]]);
  });
  fc.assert(property, SEEDED);
});
