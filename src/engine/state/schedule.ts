import { Heap } from '../heap.js';
import type { MarkKind } from '../protocol.js';
import { dueBefore, type Entry } from './entry.js';
import type { KeyState } from './key-state.js';

/** One key's entries that have one kind of mark. */
export class Agenda extends Heap<Entry> {
  /** No entry is due before this. It lags, so that pushing a timer back costs the schedule nothing. */
  notBefore = 0;
  position = -1;

  constructor(readonly key: KeyState) {
    super(dueBefore);
  }
}

/** The keys of one step that have one kind of mark, earliest first. */
export class Schedule {
  readonly #agendas = new Heap<Agenda>(
    (one, other) =>
      one.notBefore < other.notBefore ||
      (one.notBefore === other.notBefore && one.key.name < other.key.name),
  );
  /** No key outside memory has such a mark before this. */
  unloadedFrom = -Infinity;

  /** Takes note that an agenda has an entry at `due`. */
  note(agenda: Agenda, due: number): void {
    if (agenda.position >= 0 && agenda.notBefore <= due) return;
    agenda.notBefore = due;
    if (agenda.position < 0) this.#agendas.add(agenda);
    else this.#agendas.reorder(agenda);
  }

  /** The key's first entry, if that is due by `limit`. Mostly no key has one, and it is not touched. */
  dueIn(key: KeyState, mark: MarkKind, limit: number): Entry | undefined {
    const earliest = this.#agendas.first;
    if (!earliest || earliest.notBefore > limit) return undefined;
    const entry = key.agenda(mark)?.first;
    return entry && entry.due <= limit ? entry : undefined;
  }

  forget(agenda: Agenda): void {
    if (agenda.position >= 0) this.#agendas.remove(agenda);
  }

  /** The agenda with the earliest entry in memory, whose time is then its `notBefore`. */
  earliest(): Agenda | undefined {
    for (let agenda = this.#agendas.first; agenda; agenda = this.#agendas.first) {
      const due = agenda.first?.due;
      if (due === agenda.notBefore) return agenda;
      if (due === undefined) this.#agendas.remove(agenda);
      else {
        agenda.notBefore = due;
        this.#agendas.reorder(agenda);
      }
    }
    return undefined;
  }

  /** Whether a key outside memory may have a mark at or before `limit`, and ahead of all in memory. */
  needsKeys(limit: number): boolean {
    const { unloadedFrom } = this;
    return unloadedFrom <= limit && unloadedFrom < (this.earliest()?.notBefore ?? Infinity);
  }
}
