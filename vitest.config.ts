import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  resolve: {
    // Pipelines import the package by name; tests want the source, not the last build.
    alias: [
      { find: /^millrace$/, replacement: source('src/index.ts') },
      { find: /^millrace\/testing$/, replacement: source('src/testing/index.ts') },
    ],
  },
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    env: { METADATA_SERVER_DETECTION: 'none' },
  },
});
