import type { Live, Setup } from '../api.js';
import { bytes, compact, duration, plural, rate, UNKNOWN } from '../format.js';
import type { Status } from '../status.js';
import { Chart, type ChartOptions, TIME_STEPS } from './chart.js';
import { fill, h, part } from './dom.js';

const NO_WORKER = 'Drawn while a worker runs';

interface Card extends ChartOptions {
  readonly title: string;
  /** The present figure, its unit, and a line that explains it. */
  readonly headline: (status: Status) => readonly [figure: string, unit: string, note: string];
}

const THROUGHPUT: Card = {
  title: 'Throughput',
  lines: [
    { label: 'Events in', of: ({ read }) => read },
    { label: 'Rows out', of: ({ rows }) => rows },
  ],
  format: (value) => (value && value >= 10_000 ? compact(value) : rate(value)),
  whenEmpty: NO_WORKER,
  headline: ({ rates, backlog }) => [
    rate(rates?.read),
    'events a second',
    backlog
      ? `${plural(backlog.held, 'message')} held, ${plural(backlog.waitingRows, 'row')} to deliver`
      : '',
  ],
};

const LAG: Card = {
  title: 'Lag',
  lines: [
    { label: 'Median', of: ({ lagP50 }) => lagP50 },
    { label: 'p99', of: ({ lagP99 }) => lagP99 },
  ],
  format: duration,
  steps: TIME_STEPS,
  whenEmpty: 'Drawn while live events come in',
  headline: ({ lagMs }) => [
    duration(lagMs?.p50),
    'median',
    'From event time until rows are stored',
  ],
};

const WATERMARK: Card = {
  title: 'Watermark delay',
  lines: [
    { label: 'Delay', of: ({ watermarkDelay }) => watermarkDelay },
    { label: 'Backlog age', of: ({ backlogAge }) => backlogAge },
  ],
  format: duration,
  steps: TIME_STEPS,
  whenEmpty: NO_WORKER,
  headline: ({ watermark: { delayMs, heldBackBy } }) => [
    duration(delayMs),
    'behind the clock',
    heldBackBy === null ? '' : `Held back by ${heldBackBy}`,
  ],
};

function stateCard({ graph }: Setup): Card {
  const keyed = graph.flatMap(({ step }) => (step?.keyed ? [step.name] : []));
  return {
    title: 'State size',
    lines: keyed.map((label) => ({
      label,
      of: ({ stateBytes }) => stateBytes.find(([step]) => step === label)?.[1] ?? null,
    })),
    format: bytes,
    whenEmpty: keyed.length === 0 ? 'No step keeps state' : NO_WORKER,
    headline({ steps }) {
      const sum = (name: 'stateBytes' | 'keys' | 'timers'): number =>
        steps.reduce((total, step) => total + (step[name] ?? 0), 0);
      const isKnown = steps.some(({ stateBytes }) => stateBytes !== null || keyed.length === 0);
      if (!isKnown) return [bytes(null), 'in all steps', ''];
      const note = `${plural(sum('keys'), 'key')}, ${plural(sum('timers'), 'timer')}`;
      return [bytes(sum('stateBytes')), 'in all steps', note];
    },
  };
}

export function mountCharts(setup: Setup): (live: Live) => void {
  const views = [THROUGHPUT, LAG, WATERMARK, stateCard(setup)].map((card) => {
    const chart = new Chart(card.title, card);
    const [figure, note] = [h('p', 'figure'), h('p', 'note quiet')];
    part('charts').append(
      h('article', 'card', h('h3', '', card.title), figure, note, chart.element),
    );
    return ({ status, points }: Live): void => {
      const [amount = '', unit = '', words = ''] = status ? card.headline(status) : [];
      fill(figure, h('b', amount === UNKNOWN ? 'unknown' : '', amount), ` ${unit}`);
      fill(note, (note.title = words));
      chart.show(points);
    };
  });
  return (live) => {
    for (const show of views) show(live);
  };
}
