// Generated from session-summary.avsc by `millrace codegen`. Change that file, not this one.
import { schema } from 'millrace';

/** One user's visit: events with less than the gap between one and the next. */
export interface SessionSummary {
  session_id: string;
  uid: string;
  /** The time of the first event. */
  session_start: number;
  /** The time of the last event. */
  session_end: number;
  duration_ms: number;
  event_count: number;
  unique_pages: number;
  entry_page: string | null;
  exit_page: string | null;
  /** Whether it had a purchase or a signup. */
  converted: boolean;
  /** The sum of its purchases' amounts. */
  revenue: number;
  /** How many events it had of each type. */
  type_counts: Record<string, number>;
}

/** SessionSummary as it may be written: optional fields can be left out. */
export interface SessionSummaryInput {
  session_id: string;
  uid: string;
  /** The time of the first event. */
  session_start: number;
  /** The time of the last event. */
  session_end: number;
  duration_ms: number;
  event_count: number;
  unique_pages: number;
  entry_page?: string | null;
  exit_page?: string | null;
  /** Whether it had a purchase or a signup. */
  converted: boolean;
  /** The sum of its purchases' amounts. */
  revenue: number;
  /** How many events it had of each type. */
  type_counts: Record<string, number>;
}

// prettier-ignore
export const SessionSummary = schema<SessionSummary, SessionSummaryInput>({
  type: 'record',
  name: 'SessionSummary',
  namespace: 'millrace',
  doc: 'One user\'s visit: events with less than the gap between one and the next.',
  fields: [
    { name: 'session_id', type: 'string' },
    { name: 'uid', type: 'string' },
    {
      name: 'session_start',
      type: { type: 'long', logicalType: 'timestamp-millis' },
      doc: 'The time of the first event.',
    },
    {
      name: 'session_end',
      type: { type: 'long', logicalType: 'timestamp-millis' },
      doc: 'The time of the last event.',
    },
    { name: 'duration_ms', type: 'long' },
    { name: 'event_count', type: 'long' },
    { name: 'unique_pages', type: 'long' },
    { name: 'entry_page', type: ['null', 'string'], default: null },
    { name: 'exit_page', type: ['null', 'string'], default: null },
    { name: 'converted', type: 'boolean', doc: 'Whether it had a purchase or a signup.' },
    { name: 'revenue', type: 'double', doc: 'The sum of its purchases\' amounts.' },
    {
      name: 'type_counts',
      type: { type: 'map', values: 'long' },
      doc: 'How many events it had of each type.',
    },
  ],
});
