import { GoogleAuth } from 'google-auth-library';
import { attempt, type Check } from './checks.js';
import type { TestPermissions } from './permissions.js';

/** Application Default Credentials, which only the gcp target may look for. */
export async function findCredentials(
  project: string,
): Promise<{ check: Check; testPermissions: TestPermissions }> {
  const scopes = 'https://www.googleapis.com/auth/cloud-platform';
  const auth = new GoogleAuth({ projectId: project, scopes });
  return {
    check: await attempt(
      'Credentials',
      async () => {
        await auth.getAccessToken();
        return 'Application Default Credentials';
      },
      'Run: gcloud auth application-default login',
    ),
    async testPermissions(url, permissions) {
      const request = { url, method: 'POST', data: { permissions } } as const;
      const { data } = await auth.request<{ permissions?: string[] }>(request);
      return data.permissions ?? [];
    },
  };
}
