import { randomUUID } from 'node:crypto';
import { Refusal } from '../../src/local/warehouse/errors.js';
import { LOCATION } from './dataset-routes.js';
import type { Problem } from './http.js';

export interface JobReference {
  readonly projectId: string;
  readonly jobId: string;
  readonly location: string;
}

export interface JobStart {
  readonly reference: JobReference;
  readonly configuration: object;
}

/** A job that has none is still running. */
export interface JobEnd {
  readonly problem?: Problem;
  readonly statistics?: object;
}

export function jobReference(projectId: string, jobId = `job_${randomUUID()}`): JobReference {
  if (/^[\w-]{1,1024}$/.test(jobId)) return { projectId, jobId, location: LOCATION };
  throw new Refusal(
    'invalid',
    `Invalid job ID ${JSON.stringify(jobId)}. Use letters, digits, underscores and dashes.`,
  );
}

export function jobKey({ projectId, jobId, location }: JobReference): string {
  return `${projectId}:${location}.${jobId}`;
}

export function jobResource(
  { reference, configuration }: JobStart,
  end: JobEnd | undefined,
): object {
  return {
    kind: 'bigquery#job',
    id: jobKey(reference),
    jobReference: reference,
    configuration,
    status: {
      state: end ? 'DONE' : 'RUNNING',
      ...(end?.problem && { errorResult: end.problem, errors: [end.problem] }),
    },
    statistics: end?.statistics ?? {},
  };
}

export function jobExists(reference: JobReference): Refusal {
  return new Refusal('duplicate', `Already Exists: Job ${jobKey(reference)}`);
}

export function jobNotFound(reference: JobReference): Refusal {
  return new Refusal('notFound', `Not found: Job ${jobKey(reference)}`);
}
