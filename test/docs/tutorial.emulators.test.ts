import { expect, it } from 'vitest';
import { describeOnEmulators, emulatorEnv, freshProject } from '../support/emulators.js';
import { ON_EMULATORS, ON_FILES, Reader } from './tutorial.js';

describeOnEmulators('the tutorial', () => {
  it('goes as it says on the emulators', async () => {
    const reader = new Reader({ ...emulatorEnv(), MILLRACE_PROJECT: freshProject() });
    await reader.follow(ON_FILES.filter(({ code }) => !/^(millrace run|node) /.test(code)));
    await reader.follow(ON_EMULATORS);

    const ends = await Promise.all(reader.workers.map((worker) => worker.stop('SIGINT')));
    expect(ends).toMatchObject([
      { stdout: expect.stringContaining('with 1 duplicate and 0 dead') },
    ]);
  }, 180_000);
});
