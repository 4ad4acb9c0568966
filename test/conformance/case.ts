import type { Pane, Trigger, Window, WindowOptions } from 'millrace';

// Times are small whole numbers: milliseconds for our engine, seconds for Beam.

export type WindowSpec =
  | { kind: 'global' }
  | { kind: 'fixed'; size: number; offset: number }
  | { kind: 'sliding'; size: number; every: number; offset: number }
  | { kind: 'sessions'; gap: number };

export interface Setup {
  windows: WindowSpec;
  trigger: Trigger;
  mode: NonNullable<WindowOptions['mode']>;
  paneTime: NonNullable<WindowOptions['paneTime']>;
  lateness: number;
  /** Which of our steps collects the values. Beam's driver has only one way. */
  gather: 'groupByKey' | 'combine';
}

export type Step =
  | { kind: 'event'; key: string; time: number; value: number }
  | { kind: 'watermark'; to: number }
  | { kind: 'clock'; by: number }
  | { kind: 'restart' }
  | { kind: 'end' };

export interface Case extends Setup {
  seed: number;
  steps: Step[];
}

export interface PaneReport {
  key: string;
  window: Window;
  /** In ascending order. */
  values: number[];
  index: number;
  timing: Pane['timing'];
  time: number;
  sign: 1 | -1;
}

/** What one step led to. */
export interface Outcome {
  panes: PaneReport[];
  /** Whether the step was an event that came too late for all its windows. */
  tooLate: boolean;
}

/** Beam's side of a case. */
export interface BeamRun {
  /** The steps that were played. `merged` counts the windows that an event joined or lengthened. */
  played: { step: Step; outcome: Outcome; merged: number }[];
  /** For each step that was not played, the documented difference that it would have met. */
  leftOut: string[];
}
