import type { Letter, LetterGroup, LetterSummary, Setup } from '../api.js';
import { count, plural } from '../format.js';
import {
  button,
  byId,
  type Child,
  clockTime,
  empty,
  facts,
  h,
  keyText,
  part,
  scrollable,
  tag,
  withAttributes,
} from './dom.js';
import { get, loader, queryPanel } from './requests.js';

const SHOWN_GROUPS = 20;

function letterView({ reason, payload, isCut, facts: about, replay }: Letter): Child[] {
  return [
    h('p', 'reason', reason),
    h('h3', '', 'Payload'),
    scrollable(h('pre', 'payload', payload), 'Payload'),
    isCut && h('p', 'footnote', 'This is its start. “millrace dead-letters show” prints it whole.'),
    facts(about),
    replay !== undefined && h('h3', '', 'Once the cause is mended'),
    replay !== undefined && h('code', 'command', replay),
  ];
}

function summaryLine(
  { at, open, closed, more, groups }: LetterSummary,
  listCommand: string,
): Child {
  if (open + closed === 0) return undefined;
  const isWhole = !more && groups.length <= SHOWN_GROUPS;
  const among = more ? ` among the newest ${count(open + closed)}` : '';
  const text = `${count(open)} open and ${count(closed)} replayed or discarded${among}, at ${clockTime(at)}.`;
  return h(
    'p',
    'footnote',
    text,
    ...(isWhole ? [] : [' For all: ', h('code', 'command', listCommand)]),
  );
}

export function mountLetters(setup: Setup): void {
  const [body, days] = [part('letters'), byId('days', HTMLSelectElement)];
  const [dialog, letterBody] = [byId('letter', HTMLDialogElement), part('letter-body')];
  const show = loader(letterBody, 'Cannot read this dead letter');

  function open(id: string): void {
    letterBody.replaceChildren(h('p', 'quiet', 'Reading…'));
    dialog.showModal();
    void show(async () => letterView(await get('letter', { id, days: days.value })));
  }

  function groupView({ step, kind, reason, open: amount, newest }: LetterGroup): HTMLElement {
    // Bad and late input are part of life. The other kinds are the pipeline's own fault.
    const tone = kind === 'invalid' || kind === 'late' ? 'warn' : 'bad';
    const about = h(
      'span',
      'about',
      h('span', 'reason', reason),
      h('span', 'quiet', withAttributes(tag(kind), { 'data-tone': tone }), ` in ${step}`),
    );
    const items = newest.map(({ id, at, key }) => {
      const name = h('code', '', key === undefined ? id : keyText(key));
      return h(
        'li',
        '',
        button(
          'listed',
          () => open(id),
          name,
          h(
            'span',
            'quiet',
            new Date(at).toLocaleString([], {
              dateStyle: 'medium',
              timeStyle: 'medium',
              hourCycle: 'h23',
            }),
          ),
        ),
      );
    });
    const rest =
      amount > newest.length &&
      h('p', 'quiet', `… and ${plural(amount - newest.length, 'older one')}`);
    const group = h(
      'details',
      'group',
      h('summary', '', about, h('b', '', count(amount))),
      h('ol', '', ...items),
      rest,
    );
    group.dataset['ids'] = JSON.stringify(newest.map(({ id }) => id));
    // A group stays open across a refresh, for as long as it lists a letter that it listed before.
    const opened = [...body.querySelectorAll<HTMLElement>('details[open]')];
    group.open = opened.some(({ dataset }) =>
      newest.some(({ id }) => dataset['ids']?.includes(JSON.stringify(id))),
    );
    return group;
  }

  queryPanel(setup, {
    body,
    choice: days,
    refresh: part('load-letters'),
    failed: 'Cannot read the dead letters',
    async make() {
      const summary = await get('letters', { days: days.value });
      const hint = 'An input that is invalid or late, or that makes a handler throw, is kept here.';
      return [
        ...summary.groups.slice(0, SHOWN_GROUPS).map(groupView),
        summary.open === 0 && empty('No open dead letters', hint),
        summaryLine(summary, setup.commands.letters),
      ];
    },
  });
}
