export type StopSignal = 'SIGINT' | 'SIGTERM';

/** Resolves on the first. Later ones are ignored, since npm and npx pass on a second copy of each. */
export function stopSignal(): Promise<StopSignal> {
  return new Promise((resolve) => {
    process.on('SIGINT', () => resolve('SIGINT'));
    process.on('SIGTERM', () => resolve('SIGTERM'));
  });
}
