import type { Chain } from './chain.js';
import type { Element, Receiver } from './element.js';
import type { Need } from './protocol.js';
import type { Queue } from './queue.js';

/** A step that takes its input from a queue, with the steps that are fused after it. */
export interface Stage {
  readonly queue: Queue;
  /** Works through the queue, or says what it needs first. */
  drain(): Need | undefined;
}

/** Runs what a step has given through the steps fused after it, as a chain of its own. */
export function passOn(chain: Chain, step: string, element: Element, next: Receiver): void {
  chain.begin(step, element);
  try {
    next(element.value);
    chain.commit();
  } catch (thrown) {
    chain.fail(thrown, 'output');
  }
}

export function reshuffleStage(name: string, chain: Chain, queue: Queue, next: Receiver): Stage {
  return {
    queue,
    drain() {
      for (const element of queue.take()) passOn(chain, name, element, next);
      return undefined;
    },
  };
}
