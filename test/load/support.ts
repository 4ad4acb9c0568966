import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { Generator } from '../../src/load/generator.js';
import { type Shape, shapeOf } from '../../src/load/shape.js';
import type { Plan } from '../../src/model/plan.js';

export const START = Date.UTC(2026, 0, 15);

export function generatorFor(plan: Plan, flags: Partial<Shape> = {}, options = {}) {
  const shape = shapeOf({ seed: 1, ...flags });
  return Generator.open(plan, shape, { start: START, throughPubSub: false, ...options });
}

export function take(generator: Generator, count: number) {
  return Array.from({ length: count }, (_, index) => generator.next(START + index));
}

export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
