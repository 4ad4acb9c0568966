import { expect, it } from 'vitest';
import { isTypeScript } from './markdown.js';
import { ON_FILES, Reader } from './tutorial.js';

it('goes as the tutorial says, up to the emulators', async () => {
  expect(ON_FILES.filter(({ language }) => language === 'text')).not.toEqual([]);
  await new Reader().follow(ON_FILES);
}, 120_000);

it('asks the reader for under 30 lines of code', () => {
  const code = ON_FILES.filter(isTypeScript).flatMap((block) => block.code.trimEnd().split('\n'));
  expect(code.filter((line) => !line.startsWith('//')).length).toBeLessThan(30);
});
