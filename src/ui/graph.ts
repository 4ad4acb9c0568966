import type { StepDescription } from '../model/description.js';
import type { GraphNode } from './api.js';

/** The kinds of step that pass on each event, but for duplicates and dead letters. */
const ONE_FOR_ONE: readonly StepDescription['kind'][] = ['read', 'map', 'keyBy', 'merge'];

interface Place {
  readonly column: number;
  readonly step?: GraphNode['step'];
  readonly inputs: readonly (Omit<GraphNode['inputs'][number], 'node'> & {
    readonly from: Place;
  })[];
  row: number;
}

function edgesOf({ inputs, waitFor }: StepDescription): { from: string; side: boolean }[] {
  const flows = [...new Set(inputs.map(({ from }) => from))];
  return [
    ...flows.map((from) => ({ from, side: false })),
    ...waitFor.map((from) => ({ from, side: true })),
  ];
}

/** Events are counted as they enter a step, so a step with several inputs cannot tell each one's share. */
function counterOf(from: StepDescription | undefined, to: StepDescription): string | undefined {
  if (to.inputs.length === 1) return to.name;
  return from && ONE_FOR_ONE.includes(from.kind) ? from.name : undefined;
}

/** Each step is as far left as its inputs allow, and each source just before its first reader. */
function columnsOf(steps: readonly StepDescription[]): Map<string, number> {
  const byName = new Map(steps.map((step) => [step.name, step]));
  const columns = new Map<string, number>();
  const columnOf = (name: string): number => {
    const step = byName.get(name);
    if (step && !columns.has(name)) {
      columns.set(name, Math.max(-1, ...edgesOf(step).map(({ from }) => columnOf(from))) + 1);
    }
    return columns.get(name) ?? -1;
  };
  for (const { name } of steps) columnOf(name);
  for (const { name } of steps.filter((step) => edgesOf(step).length === 0)) {
    const readers = steps.filter((step) => edgesOf(step).some(({ from }) => from === name));
    if (readers.length > 0)
      columns.set(name, Math.min(...readers.map((r) => columnOf(r.name))) - 1);
  }
  return columns;
}

/** Lays the steps out on a grid. A long edge gets a place in each column, so it crosses no step. */
export function layOut(steps: readonly StepDescription[]): GraphNode[] {
  const columns = columnsOf(steps);
  const columnOf = ({ name }: StepDescription): number => columns.get(name) ?? 0;
  const places: Place[] = [];
  const placeOf = new Map<string, Place>();
  const add = (place: Place): Place => (places.push(place), place);

  for (const step of steps.toSorted((a, b) => columnOf(a) - columnOf(b))) {
    const column = columnOf(step);
    const inputs = edgesOf(step).flatMap(({ from: name, side }) => {
      const input = steps.find((other) => other.name === name);
      const edge = { side, countedAt: side ? undefined : counterOf(input, step) };
      let from = placeOf.get(name);
      while (from && from.column < column - 1) {
        from = add({ column: from.column + 1, row: 0, inputs: [{ from, ...edge }] });
      }
      return from ? [{ from, ...edge }] : [];
    });
    const { name, kind, keyed, details } = step;
    placeOf.set(name, add({ column, row: 0, inputs, step: { name, kind, keyed, details } }));
  }

  // Each stays level with its highest input where there is room, and sources go last.
  const wanted = ({ inputs }: Place): number => Math.min(...inputs.map(({ from }) => from.row));
  for (let column = 0; places.some((place) => place.column >= column); column++) {
    let free = 0;
    const all = places.filter((place) => place.column === column);
    for (const place of all.sort((a, b) => wanted(a) - wanted(b) || 0)) {
      place.row = place.inputs.length === 0 ? free : Math.max(wanted(place), free);
      free = place.row + 1;
    }
  }
  return places.map(({ inputs, ...place }) => ({
    ...place,
    inputs: inputs.map(({ from, ...edge }) => ({ node: places.indexOf(from), ...edge })),
  }));
}
