import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

// `vitest run` leaves test/slow out, and `vitest run --mode slow` runs it alone.
export default defineConfig(({ mode }) => {
  const isSlow = mode === 'slow';
  const folder = isSlow ? 'test/slow' : 'test';
  // Set on each project, since what they inherit is this file read again without the mode.
  const testTimeout = isSlow ? 600_000 : 60_000;
  // The slow tests each keep several processes busy. The quick ones often wait, so two fit on any machine.
  const maxWorkers = isSlow ? 1 : Math.max(availableParallelism() - 1, 2);
  const exclude = isSlow ? [] : ['test/slow/**'];
  return {
    resolve: {
      // Pipelines import the package by name; tests want the source, not the last build.
      alias: [
        { find: /^millrace$/, replacement: source('src/index.ts') },
        { find: /^millrace\/client$/, replacement: source('src/client/index.ts') },
        { find: /^millrace\/testing$/, replacement: source('src/testing/index.ts') },
      ],
    },
    test: {
      hookTimeout: 120_000,
      env: { METADATA_SERVER_DETECTION: 'none' },
      projects: [
        {
          extends: true,
          test: {
            name: 'plain',
            testTimeout,
            maxWorkers,
            include: [`${folder}/**/*.test.ts`],
            exclude: [...exclude, '**/*.emulators.test.ts'],
          },
        },
        {
          extends: true,
          test: {
            name: 'emulators',
            testTimeout,
            maxWorkers,
            include: [`${folder}/**/*.emulators.test.ts`],
            exclude,
            // A project's setup runs only if one of its files is selected.
            globalSetup: ['test/support/emulators-setup.ts'],
          },
        },
      ],
    },
  };
});
