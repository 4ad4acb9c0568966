import type { Api, Setup } from '../api.js';
import { type Child, empty, failure, fill, isInUse } from './dom.js';

const RELOAD_MS = 10_000;

export async function get<Name extends keyof Api>(
  name: Name,
  query: Record<string, string> = {},
): Promise<Api[Name]> {
  const response = await fetch(`/api/${name}?${new URLSearchParams(query)}`).catch(() => {
    throw new Error(
      'The dashboard’s process does not answer. Start it again, and this page will go on.',
    );
  });
  const body: unknown = await response.json();
  if (!response.ok) throw new Error((body as { error: string }).error);
  return body as Api[Name];
}

/** Fills `body` with what is asked for, or with why it failed. Only the latest request counts. */
export function loader(
  body: HTMLElement,
  failed: string,
): (make: () => Promise<Child[]>, isStillWanted?: () => boolean) => Promise<void> {
  let latest = 0;
  return async (make, isStillWanted = () => true) => {
    const mine = ++latest;
    body.ariaBusy = 'true';
    const children = await make().catch((error: unknown) => [failure(failed, error)]);
    if (mine !== latest) return;
    body.ariaBusy = null;
    if (isStillWanted()) fill(body, ...children);
  };
}

interface QueryPanel {
  readonly body: HTMLElement;
  readonly choice: HTMLSelectElement;
  readonly refresh: HTMLElement;
  readonly failed: string;
  readonly make: () => Promise<Child[]>;
}

/** A panel that queries the warehouse: by itself where that is free, and else only when asked. */
export function queryPanel({ billed }: Setup, panel: QueryPanel): void {
  const { body, choice, refresh, failed, make } = panel;
  const show = loader(body, failed);
  const load = (): void => {
    refresh.textContent = 'Refresh';
    void show(make);
  };
  refresh.addEventListener('click', load);
  if (billed) {
    const wait = (): void => {
      const hint = 'BigQuery charges for each query, so this one waits until you press Load.';
      refresh.textContent = 'Load';
      void show(async () => [empty('Not loaded', hint)]);
    };
    choice.addEventListener('change', wait);
    wait();
    return;
  }
  choice.addEventListener('change', load);
  load();
  const isFree = (): boolean => !isInUse(body) && !document.querySelector('dialog[open]');
  setInterval(() => {
    if (!document.hidden && !body.ariaBusy && isFree()) void show(make, isFree);
  }, RELOAD_MS);
}
