import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';

it('infers and refuses what the files in types/ say, and compiles these tests with no casts on the API', () => {
  const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
  const project = fileURLToPath(new URL('.', import.meta.url));
  const { status, stdout } = spawnSync(
    process.execPath,
    [join(typescript, 'bin/tsc'), '-p', project],
    {
      encoding: 'utf8',
    },
  );

  expect(stdout).toBe('');
  expect(status).toBe(0);
});
