import { codecOf } from '../avro/codec.js';
import { type Schema, typeOf } from '../avro/schema.js';
import { type AvroType, withoutNull } from '../avro/types.js';
import type { Plan } from '../model/plan.js';
import type { FunctionStep, ReadStep } from '../model/steps.js';
import { routesTo } from './flow.js';
import { Random } from './random.js';
import { uidOf } from './visit.js';

/** A field of an event, and how to put a `T` into it. */
export interface Role<T> {
  readonly name: string;
  readonly kind: AvroType['kind'];
  set(event: unknown, value: T): void;
}

export interface Identity {
  readonly text: string;
  readonly number: number;
}

/** The fields from which a pipeline takes an event's id, time and key. */
export interface Roles {
  readonly id?: Role<Identity>;
  readonly time?: Role<number>;
  readonly key?: Role<number>;
}

interface Leaf {
  readonly path: readonly string[];
  readonly kind: AvroType['kind'];
}

type Forms<T> = { readonly [kind in AvroType['kind']]?: readonly ((value: T) => unknown)[] };

const same = (value: number): number => value;
const seconds = (time: number): number => Math.floor(time / 1000);

const TIME_FORMS: Forms<number> = {
  'timestamp-millis': [same],
  'timestamp-micros': [same],
  long: [same, seconds, (time) => time * 1000],
  int: [seconds],
  double: [same, (time) => time / 1000],
  bigint: [BigInt, (time) => BigInt(time) * 1000n, (time) => BigInt(time) * 1_000_000n],
  string: [(time) => new Date(time).toISOString(), String],
};
const ID_FORMS: Forms<Identity> = {
  string: [({ text }) => text],
  uuid: [({ text }) => text],
  long: [({ number }) => number],
  bigint: [({ number }) => BigInt(number)],
  int: [({ number }) => number % 2 ** 31],
};
const KEY_FORMS: Forms<number> = {
  string: [uidOf],
  uuid: [(user) => new Random('user', user).uuid()],
  long: [same],
  bigint: [BigInt],
  int: [(user) => user % 2 ** 31],
};

/** Whole seconds, so that each form can hold it. */
const PROBE_TIME = Date.UTC(2020, 1, 2, 3, 4, 5);
const USER_FIELD = /^(uid|(user|customer|account)(_?id)?)$/i;

/** Finds the fields by trial: it changes each in `sample`, and sees what the pipeline's functions give. */
export function rolesOf(plan: Plan, read: ReadStep, schema: Schema, sample: unknown): Roles {
  const leaves = leavesOf(typeOf(schema), []);
  const answer = <T>(ask: (event: unknown) => unknown, role: Role<T>, value: T): unknown => {
    try {
      const event = codecOf(schema).copy(sample);
      role.set(event, value);
      return ask(event);
    } catch {
      // The function wanted something else of that field, or more than the event.
      return undefined;
    }
  };
  const asking =
    (step: object, method: string) =>
    (event: unknown): unknown =>
      Reflect.apply(Reflect.get(step, method), step, [event, { attributes: {} }]);
  const matters = <T>(ask: (event: unknown) => unknown, role: Role<T>, one: T, other: T): boolean =>
    answer(ask, role, one) !== answer(ask, role, other);

  const time = candidates(leaves, TIME_FORMS).find(
    (role) => answer(asking(read, 'time'), role, PROBE_TIME) === PROBE_TIME,
  );
  const keyBy = firstKeyBy(plan, read);
  const keys = candidates(leaves, KEY_FORMS).filter((role) =>
    keyBy ? matters(asking(keyBy, 'apply'), role, 1, 2) : USER_FIELD.test(role.name),
  );
  const identity = (number: number): Identity => ({ text: new Random(number).uuid(), number });
  const ids = candidates(leaves, ID_FORMS).filter(
    (role) =>
      role.name !== time?.name && matters(asking(read, 'id'), role, identity(1), identity(2)),
  );
  // An id such as `${user}-${sequence}` leaves the user free to be the key.
  const id = ids.find(({ name }) => keys.every((key) => key.name !== name)) ?? ids[0];
  return { id, time, key: keys.find(({ name }) => name !== id?.name && name !== time?.name) };
}

/** The fields that every event has a place for. */
function leavesOf(type: AvroType, path: readonly string[]): Leaf[] {
  if (type.kind === 'record') {
    return type.fields.flatMap((field) => leavesOf(field.type, [...path, field.name]));
  }
  return path.length === 0 ? [] : [{ path, kind: withoutNull(type).kind }];
}

function candidates<T>(leaves: readonly Leaf[], forms: Forms<T>): Role<T>[] {
  return leaves.flatMap(({ path, kind }) =>
    (forms[kind] ?? []).map((form) => ({
      name: path.join('.'),
      kind,
      set: (event: unknown, value: T) => put(event, path, form(value)),
    })),
  );
}

function put(record: unknown, [name = '', ...rest]: readonly string[], value: unknown): void {
  const fields = record as Record<string, unknown>;
  if (rest.length > 0) put(fields[name], rest, value);
  else fields[name] = value;
}

/** One that is given the events as they were read. */
function firstKeyBy(plan: Plan, read: ReadStep): FunctionStep | undefined {
  return plan.steps.find(
    (step): step is FunctionStep =>
      step.kind === 'keyBy' &&
      routesTo(plan, step.name).some(
        ([first, ...rest]) =>
          first === read &&
          rest.slice(0, -1).every(({ kind }) => ['filter', 'merge'].includes(kind)),
      ),
  );
}
