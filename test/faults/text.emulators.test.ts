import { it } from 'vitest';
import { emulatorWorkspace, PATIENCE_MS } from '../cli/on-emulators.js';
import { describeOnEmulators } from '../support/emulators.js';
import { expectTextStaysText } from './text.js';

describeOnEmulators("users' text", () => {
  it(
    'stays text in Firestore and BigQuery',
    () => expectTextStaysText(emulatorWorkspace()),
    PATIENCE_MS,
  );
});
