import {
  type Pipeline,
  pipeline,
  type PipelineBuilder,
  schema,
  type Stream,
  table,
  topic,
} from 'millrace';
import { type PipelineTest, testPipeline, type TestOptions } from 'millrace/testing';

export const MINUTE = 60_000;

/** A time of day on 2026-01-15, such as `10:05` or `10:29:59.999`. */
export const at = (clock: string) => Date.parse(`2026-01-15T${clock}Z`);

export const Event = schema({
  type: 'record',
  name: 'Event',
  fields: [
    { name: 'key', type: 'string', default: 'k' },
    { name: 'time', type: 'long', default: 0 },
    { name: 'n', type: 'double', default: 1 },
    { name: 'text', type: 'string', default: '' },
  ],
});
export interface Event {
  key: string;
  time: number;
  n: number;
  text: string;
}

const Note = schema({ type: 'record', name: 'Note', fields: [{ name: 'json', type: 'string' }] });

export const eventsOf = (p: PipelineBuilder, name = 'in') =>
  p.read(name, topic(`${name}-topic`, Event, { time: (event) => event.time }));

/** Writes anything at all, for `notes` to read back. */
export function note(stream: Stream<unknown>, name = 'out') {
  stream.map((value) => ({ json: JSON.stringify([value]) })).write(name, table('test.notes', Note));
}

export const notes = (run: PipelineTest, name = 'out') =>
  run.rows<{ json: string }>(name).map(({ json }) => JSON.parse(json)[0]);

type Build = (events: Stream<Event>, p: PipelineBuilder) => Stream<unknown> | void;

/** A pipeline from the source `in` to the sink `out`. */
export const pipelineOf = (build: Build): Pipeline =>
  pipeline('test', (p) => {
    const output = build(eventsOf(p), p);
    if (output) note(output);
  });

export const start = (build: Build, options?: TestOptions) =>
  testPipeline(pipelineOf(build), options);

export const byKey = (events: Stream<Event>) => events.keyBy((event) => event.key);

export const reasons = (run: PipelineTest) => run.deadLetters().map(({ reason }) => reason);

export const SILENT = { debug() {}, info() {}, warn() {}, error() {} };
