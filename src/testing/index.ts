/// <reference types="node" preserve="true" />
export { testPipeline } from './harness.js';

export type { PipelineTest, TestMessage, TestOptions, Time } from './harness.js';
export type { TestPane } from './taps.js';
