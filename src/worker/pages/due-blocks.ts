import { Heap } from '../../engine/heap.js';
import { DUE_KINDS, type DueKind, type DueTimes, NO_DUE_TIMES } from '../../engine/protocol.js';
import type { Block, DueBlock } from './block.js';

const newHeap = (): Heap<DueBlock> => new Heap((one, other) => one.block.to < other.block.to);

/** A step's blocks by due time. No key that is not in use is due before its block's time here. */
export class DueBlocks {
  private readonly heaps = { event: newHeap(), processing: newHeap(), hold: newHeap() };

  firstTime(kind: DueKind): number {
    return this.heaps[kind].firstTime;
  }

  /** Makes sure that a block comes up no later than these times. */
  note(block: Block, dueTimes: DueTimes): void {
    if (dueTimes === NO_DUE_TIMES) return;
    for (const kind of DUE_KINDS) this.noteOne(block, kind, dueTimes[kind] ?? Infinity);
  }

  noteOne(block: Block, kind: DueKind, time: number): void {
    if (time === Infinity) return;
    const heap = this.heaps[kind];
    const place = ((block.due ??= {})[kind] ??= { block, position: -1 });
    if (place.position < 0) heap.add(place, time);
    else if (time < heap.timeOf(place)) heap.move(place, time);
  }

  /** For a block that has taken over keys of another. */
  inherit(block: Block, other: Block): void {
    for (const kind of DUE_KINDS) {
      const place = other.due?.[kind];
      if (place && place.position >= 0) this.noteOne(block, kind, this.heaps[kind].timeOf(place));
    }
  }

  forget(block: Block): void {
    for (const kind of DUE_KINDS) {
      const place = block.due?.[kind];
      if (place && place.position >= 0) this.heaps[kind].remove(place);
    }
  }

  /** Takes out the earliest blocks, for as long as they are wanted. The caller notes their times again. */
  take(kind: DueKind, isWanted: (block: Block) => boolean): { block: Block; time: number }[] {
    const heap = this.heaps[kind];
    const taken = [];
    for (let place = heap.first; place && isWanted(place.block); place = heap.first) {
      taken.push({ block: place.block, time: heap.firstTime });
      heap.remove(place);
    }
    return taken;
  }
}
