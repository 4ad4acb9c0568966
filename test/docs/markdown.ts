import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CHECKOUT } from '../support/cli.js';

export interface Block {
  readonly language: string;
  readonly code: string;
  /** The line of its opening fence. */
  readonly line: number;
  /** Where a first line such as `// pipelines/totals.ts` says that it belongs. */
  readonly path: string | undefined;
  /** The text between the block before and this one. */
  readonly lead: string;
}

const FENCE = /^( *)```(\w*).*\n([^]*?)^ *```$/gm;

const pagesIn = (folder: string) =>
  readdirSync(join(CHECKOUT, folder))
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name));

export const PAGES = ['.', 'docs', 'pipelines/examples'].flatMap(pagesIn);

export const read = (page: string) => readFileSync(join(CHECKOUT, page), 'utf8');

export function blocksOf(page: string): Block[] {
  const text = read(page);
  let end = 0;
  return [...text.matchAll(FENCE)].map(({ 0: whole, 2: language = '', 3: code = '', index }) => {
    const lead = text.slice(end, index);
    end = index + whole.length;
    const line = text.slice(0, index).split('\n').length;
    return { language, code, line, lead, path: /^\/\/ ([\w/.-]+\.ts)\n/.exec(code)?.[1] };
  });
}

export const isTypeScript = ({ language }: Block) => ['ts', 'typescript'].includes(language);

export function linksOf(page: string): string[] {
  const prose = read(page)
    .replace(FENCE, '')
    .replace(/`[^`\n]*`/g, '');
  const links = prose.matchAll(
    /\]\(([^)\s]+)[^)]*\)|^\[[^\]^]+\]: (\S+)|\b(?:src|href)="([^"]+)"/gm,
  );
  return [...links].map((match) => match[1] ?? match[2] ?? match[3] ?? '');
}

/** The anchors that GitHub gives a page's headings. */
export function anchorsOf(page: string): string[] {
  const headings = read(page)
    .replace(FENCE, '')
    .matchAll(/^#+ (.+)$/gm);
  return [...headings].map(([, heading = '']) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}
