import { defineConfig } from 'vitest/config';

// Only check.ts runs this. Google Cloud takes seconds to make a subscription or to run a query.
export default defineConfig({
  test: { include: ['test/cloud/contracts.ts'], testTimeout: 300_000, hookTimeout: 300_000 },
});
