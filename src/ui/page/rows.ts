import type { LatestRows, Setup } from '../api.js';
import { byId, type Child, clockTime, empty, fill, h, part, scrollable } from './dom.js';
import { get, queryPanel } from './requests.js';

function tableOf({ columns, rows }: LatestRows): HTMLElement {
  const alignment = (i: number): string => (columns[i]?.numeric ? 'numeric' : '');
  const cell = (text: string | null, i: number): HTMLElement =>
    Object.assign(h('td', alignment(i), text ?? h('i', 'quiet', 'null')), { title: text ?? '' });
  return h(
    'table',
    '',
    h('thead', '', h('tr', '', ...columns.map(({ name }, i) => h('th', alignment(i), name)))),
    h('tbody', '', ...rows.map((row) => h('tr', '', ...row.map(cell)))),
  );
}

export function mountRows(setup: Setup): void {
  const [body, choice, refresh] = [
    part('rows'),
    byId('table', HTMLSelectElement),
    part('load-rows'),
  ];
  if (setup.tables.length === 0) {
    choice.hidden = refresh.hidden = true;
    fill(body, empty('No tables', 'This pipeline writes to no BigQuery table.'));
    return;
  }
  choice.append(...setup.tables.map((name) => new Option(name)));
  const within = setup.billed ? ' in the partitions of today and yesterday' : '';

  async function make(): Promise<Child[]> {
    const latest = await get('rows', { table: choice.value });
    const { at, columns, rows, orderedBy } = latest;
    if (columns.length === 0)
      return [
        empty(
          'No such table yet',
          setup.billed
            ? 'Terraform or “millrace provision” creates it.'
            : 'The first run creates it.',
        ),
      ];
    if (rows.length === 0) {
      return [
        empty(`No rows${within}`, 'A step with windows writes as the watermark closes them.'),
      ];
    }
    const order =
      orderedBy === undefined
        ? 'Any rows, since no column tells the time'
        : `Newest first by ${orderedBy}`;
    const view = scrollable(h('div', 'table-scroll', tableOf(latest)), 'Rows');
    const { scrollLeft = 0, scrollTop = 0 } = body.querySelector('.table-scroll') ?? {};
    requestAnimationFrame(() => view.scrollTo(scrollLeft, scrollTop));
    return [view, h('p', 'footnote', `${order}${within}, at ${clockTime(at)}.`)];
  }
  queryPanel(setup, { body, choice, refresh, failed: 'Cannot read the table', make });
}
