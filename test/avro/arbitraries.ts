import fc from 'fast-check';

const text = fc.oneof(fc.string(), fc.string({ unit: 'binary', maxLength: 70, size: 'max' }));
const bytes = (limits = {}) => fc.uint8Array(limits).map((array) => Buffer.from(array));
const finite = { noNaN: true, noDefaultInfinity: true };
// JSON has no -0.
const unsignedZero = (number) => number + 0;

const PRIMITIVES = {
  null: fc.constant(null),
  boolean: fc.boolean(),
  int: fc.integer(),
  // Beyond this, avsc's own longs go wrong.
  long: fc.integer({ min: -(2 ** 52), max: 2 ** 52 }),
  float: fc.float(finite).map(unsignedZero),
  double: fc.double(finite).map(unsignedZero),
  string: text,
  bytes: bytes(),
};

const { shape } = fc.letrec((tie) => ({
  shape: fc.oneof({ maxDepth: 3 }, tie('single'), tie('union')),
  single: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(...Object.keys(PRIMITIVES), 'enum', 'fixed').map((kind) => ({ kind })),
    fc.record({ kind: fc.constantFrom('array', 'map'), inner: tie('shape') }),
    fc.record({ kind: fc.constant('record'), parts: fc.array(tie('shape'), { maxLength: 5 }) }),
  ),
  union: fc.record({
    kind: fc.constant('union'),
    parts: fc.uniqueArray(tie('single'), { minLength: 1, maxLength: 4, selector: javaScriptKind }),
  }),
}));

/** avsc takes bare union values only where JavaScript's own kinds tell the branches apart. */
function javaScriptKind({ kind }) {
  if (['int', 'long', 'float', 'double'].includes(kind)) return 'number';
  return { enum: 'string', fixed: 'bytes', map: 'record' }[kind] ?? kind;
}

function build({ kind, inner, parts }, name) {
  const built = parts?.map((part, i) => build(part, `${name}_${i}`));
  switch (kind) {
    case 'enum':
      return [{ type: 'enum', name, symbols: ['A', 'B', 'C'] }, fc.constantFrom('A', 'B', 'C')];
    case 'fixed':
      return [{ type: 'fixed', name, size: 3 }, bytes({ minLength: 3, maxLength: 3 })];
    case 'array': {
      const [items, values] = build(inner, name);
      return [{ type: 'array', items }, fc.array(values, { maxLength: 4 })];
    }
    case 'map': {
      const [values, items] = build(inner, name);
      const key = text.filter((key) => !(key in Object.prototype));
      return [{ type: 'map', values }, fc.dictionary(key, items, { maxKeys: 4 })];
    }
    case 'record':
      return [
        { type: 'record', name, fields: built.map(([type], i) => ({ name: `f${i}`, type })) },
        fc.record(Object.fromEntries(built.map(([, values], i) => [`f${i}`, values]))),
      ];
    case 'union':
      return [built.map(([type]) => type), fc.oneof(...built.map(([, values]) => values))];
    default:
      return [kind, PRIMITIVES[kind]];
  }
}

/** A record's definition, and a value of it. */
export const definitionAndValue = fc.array(shape, { minLength: 1, maxLength: 5 }).chain((parts) => {
  const [definition, values] = build({ kind: 'record', parts }, 'space.T');
  return fc.tuple(fc.constant(definition), values);
});

export function check(...arbitrariesAndTest) {
  fc.assert(fc.property(...arbitrariesAndTest), { seed: 20260115, numRuns: 200 });
}
