import { type Control, isShuffleLane, NO_SUSPICIONS } from '../../store/control.js';
import { FIRST_LAYOUT, type Layout } from '../../store/layout.js';

/** Who keeps which fields of the control document. The rest change only at a rescale. */
export interface Sections {
  readonly journal: Pick<Control, 'owner' | 'tail' | 'head' | 'progress'>;
  readonly outbox: Pick<Control, 'lanes' | 'rejected' | 'changeTime'>;
  readonly ids: Pick<Control, 'guardedBlocks' | 'inherited'>;
  readonly crashWatch: Pick<Control, 'suspicions'>;
  readonly cells: Pick<Control, 'written'>;
  readonly erasure: Pick<Control, 'erasure'>;
  readonly pause: Pick<Control, 'paused'>;
  readonly streams: Pick<Control, 'streamLostAt'>;
  readonly copies: Pick<Control, 'copiedSteps'>;
  readonly borders: Pick<Control, 'cutFor'>;
  readonly seeding: Pick<Control, 'seeded'>;
  readonly seedRun: Pick<Control, 'seedRun'>;
  readonly admin: Pick<Control, 'unfinished' | 'live'>;
  readonly reset: Pick<Control, 'resetAt'>;
}

/** Puts an owner's control document together. A section that no part provides stays as it was claimed. */
export class ControlDocument {
  private readonly sections = new Map<keyof Sections, () => Partial<Control>>();

  constructor(private readonly claimed: Control) {}

  /** Any heartbeat may call `snapshot`, so what it gives must be safe to store at each `await`. */
  provide<Name extends keyof Sections>(name: Name, snapshot: () => Sections[Name]): void {
    this.sections.set(name, snapshot);
  }

  snapshot(): Control {
    const control = { ...this.claimed };
    for (const snapshot of this.sections.values()) Object.assign(control, snapshot());
    return control;
  }
}

export function newControl(
  origin: string,
  { ringSlots, idsPerBlock }: Pick<Control, 'ringSlots' | 'idsPerBlock'>,
  partition: number,
): Control {
  return {
    origin,
    partition,
    layout: FIRST_LAYOUT,
    ringSlots,
    idsPerBlock,
    live: false,
    tail: 0,
    head: 0,
    lanes: {},
    rejected: [],
    guardedBlocks: [],
    suspicions: NO_SUSPICIONS,
  };
}

/** The control document that a new owner writes to take a partition. */
export function claimedControl(
  stored: Control,
  claim: Pick<
    Control,
    'owner' | 'head' | 'live' | 'suspicions' | 'written' | 'lastRun' | 'streamLostAt'
  >,
): Control {
  return { ...stored, ...claim, live: stored.live || claim.live, cutFor: undefined };
}

/** The control document that a rescale gives a partition, from its own and those of the old layout. */
export function rescaledControl(
  control: Control,
  old: readonly Control[],
  layout: Layout,
  inherited: Pick<Control, 'progress'> & Sections['ids'],
): Control {
  // A reset that is half done goes on in partition 0.
  const unfinished = control.partition === 0 ? control.unfinished : undefined;
  const ended = {
    ...control,
    layout,
    unfinished,
    owner: undefined,
    inherited: undefined,
    cutFor: undefined,
  };
  if (control.partition >= layout.partitions) return { ...ended, progress: undefined };
  // Stored state may name a position in any old journal, and each later change must come after it.
  const start = Math.max(...old.map(({ head }) => head));
  const lanes = Object.entries(control.lanes).filter(([lane]) => !isShuffleLane(lane));
  return {
    ...ended,
    ...inherited,
    live: old.some(({ live }) => live),
    paused: old.find(({ paused }) => paused !== undefined)?.paused,
    streamLostAt: Math.max(...old.map(({ streamLostAt = 0 }) => streamLostAt)) || undefined,
    written: old.every(({ written }) => written)
      ? [...new Set(old.flatMap(({ written = [] }) => written))]
      : undefined,
    // Where an old partition has not moved its keys, it has none.
    copiedSteps: [...new Set(old.flatMap(({ copiedSteps = [] }) => copiedSteps))],
    seeded: old
      .find(({ seeded }) => seeded)
      ?.seeded?.filter((id) => old.every(({ seeded }) => seeded?.includes(id))),
    tail: start,
    head: start,
    lanes: Object.fromEntries(lanes),
    changeTime: Math.max(...old.map(({ changeTime = 0 }) => changeTime)) || undefined,
  };
}
