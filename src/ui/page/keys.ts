import type { KeyScope, Live, RankedKey } from '../api.js';
import { bytes, count, type Format, plural } from '../format.js';
import {
  button,
  byId,
  type Child,
  empty,
  facts,
  fill,
  h,
  isInUse,
  keyText,
  part,
  scrollable,
  tag,
} from './dom.js';
import { get, loader } from './requests.js';

/** Past these, `millrace state get` is the better tool. */
const SHOWN = { characters: 20_000, timers: 50, windows: 20 };
const ONE_LINE = 70;

/** JSON on as few lines as stay readable. */
function laidOut(value: unknown, indent = ''): string {
  const line = JSON.stringify(value);
  if (line.length <= ONE_LINE || typeof value !== 'object' || value === null) return line;
  const inner = `${indent}  `;
  if (Array.isArray(value)) {
    const isFlat = value.every((item) => typeof item !== 'object');
    const items = value.map((item) => laidOut(item, inner));
    return isFlat ? `[${items.join(', ')}]` : `[\n${inner}${items.join(`,\n${inner}`)}\n${indent}]`;
  }
  const members = Object.entries(value).map(
    ([name, member]) => `${inner}${JSON.stringify(name)}: ${laidOut(member, inner)}`,
  );
  return `{\n${members.join(',\n')}\n${indent}}`;
}

function valueOf(value: unknown): HTMLElement {
  const text = laidOut(value);
  if (text.length <= ONE_LINE) return h('code', '', text);
  const rest = text.length - SHOWN.characters;
  const shown =
    rest > 0 ? `${text.slice(0, SHOWN.characters)}\n… and ${plural(rest, 'more character')}` : text;
  return scrollable(h('pre', '', shown), 'Value');
}

function firstOf<T>(all: readonly T[], most: number, show: (one: T) => Child): Child[] {
  const rest = all.length > most && h('p', 'quiet', `… and ${count(all.length - most)} more`);
  return [...all.slice(0, most).map(show), rest];
}

function scopeOf({ state = {}, timers = [], waiting = [], windows = [] }: KeyScope): Child[] {
  const pairs: [string, Child][] = Object.entries(state).map(([name, value]) => [
    name,
    valueOf(value),
  ]);
  if (timers.length > 0) {
    const lines = firstOf(timers, SHOWN.timers, ({ name, clock, at }) =>
      h('div', '', h('code', '', name), ` at ${at} `, h('span', 'quiet', `in ${clock} time`)),
    );
    pairs.push(['Timers', h('div', '', ...lines)]);
  }
  if (waiting.length > 0)
    pairs.push(['Waiting', `${plural(waiting.length, 'event')}, from ${waiting[0]}`]);
  if (pairs.length + windows.length === 0) return [h('p', 'quiet', 'No cells and no timers.')];
  return [
    pairs.length > 0 && facts(pairs),
    ...firstOf(windows, SHOWN.windows, (window) => {
      const title = h(
        'p',
        'quiet',
        `Window ${window.start} to ${window.end} `,
        window.closed && tag('closed'),
      );
      return h('div', 'window', title, ...(window.closed ? [] : scopeOf(window)));
    }),
  ];
}

export function mountKeys(): (live: Live) => void {
  const [input, result, body] = [byId('key', HTMLInputElement), part('key-state'), h('div')];
  const show = loader(body, 'Cannot read this key');

  function lookUp(key: string): void {
    const close = (): void => {
      result.hidden = true;
      input.focus();
    };
    const title = h('h3', '', h('code', '', keyText(key)));
    body.replaceChildren(h('p', 'quiet', 'Reading…'));
    result.replaceChildren(h('header', '', title, button('', close, 'Close')), body);
    result.hidden = false;
    result.focus();
    void show(async () => {
      const steps = Object.entries(await get('key', { key: JSON.stringify(key) }));
      if (steps.length > 0)
        return steps.flatMap(([step, scope]) => [h('h4', '', step), ...scopeOf(scope)]);
      const hint =
        'Keys must match exactly. One that has only history gets its state with its next event.';
      return [empty('No state for this key', hint)];
    });
  }

  part('lookup').addEventListener('submit', (event) => {
    event.preventDefault();
    lookUp(input.value);
  });
  document.addEventListener('keydown', (event) => {
    if (event.key !== '/' || event.target === input || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    input.focus();
    input.select();
  });

  function rank(id: string, keys: readonly RankedKey[], format: Format, hint: string): void {
    const list = part(id);
    if (isInUse(list) && list.querySelector('li')) return;
    const items = keys.map(({ key, step, amount }) => {
      const choose = (): void => {
        input.value = key;
        lookUp(key);
      };
      const name = h('code', '', keyText(key));
      const item = button(
        'ranked',
        choose,
        name,
        h('span', 'quiet', step),
        h('b', '', format(amount)),
      );
      item.style.setProperty('--share', String(amount / (keys[0]?.amount ?? amount)));
      return h('li', '', item);
    });
    fill(list, items.length > 0 ? h('ol', '', ...items) : empty('No keys', hint));
  }

  return ({ busiestKeys, largestKeys }) => {
    rank('busiest', busiestKeys, count, 'They show while events come in.');
    rank('largest', largestKeys, bytes, 'They show once a worker has state.');
  };
}
