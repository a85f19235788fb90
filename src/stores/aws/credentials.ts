import { fromIni, fromNodeProviderChain, fromTemporaryCredentials } from '@aws-sdk/credential-providers';
import { StoreError, UsageError } from '../../model/errors.js';
import type { Location } from '../../model/location.js';
import { printable } from '../../model/printable.js';
import { failureOf, isRetryable } from '../aws/errors.js';

export type Provider = ReturnType<typeof fromIni>;

/**
 * Makes a provider with empty caches, so each new one picks up rotated keys. Once credentials have `worked`, a failure
 * to refresh them is reported as transient, not as a wrong setting.
 */
export function credentialsFor(location: Location, region: string, worked: () => boolean): Provider {
  const { profile, role, externalId, endpoint, url } = location;
  const clientConfig = { region, requestHandler: { connectionTimeout: 3000, socketTimeout: 5000 } };
  // A named profile must never fall back to other credentials.
  const own = explained(
    profile
      ? fromIni({ profile, ignoreCache: true, clientConfig })
      : fromNodeProviderChain({ ignoreCache: true, clientConfig }),
    () => {
      // The provider's own message can quote the output of a credential process.
      const message = printable(
        profile
          ? `Profile "${profile}" gives no credentials for ${url}. Check ~/.aws/config and ~/.aws/credentials, or sign in again.`
          : `No AWS credentials found for ${url}. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, name a profile, or sign in again.`,
      );
      return worked() ? new StoreError('transient', message) : new UsageError(message);
    },
  );
  if (!role) return own;

  // An S3-compatible server has its STS at the same address; AWS does not.
  const hasOwnSts =
    endpoint && !new URL(endpoint).hostname.endsWith('.amazonaws.com') && !process.env.AWS_ENDPOINT_URL_STS;
  const assumed = fromTemporaryCredentials({
    masterCredentials: own,
    params: { RoleArn: role, ExternalId: externalId, RoleSessionName: 'salvage' },
    clientConfig: { ...clientConfig, endpoint: hasOwnSts ? endpoint : undefined },
  });
  return explained(assumed, (error) => {
    const failure = failureOf(error);
    const message = printable(`Cannot assume role ${role} for ${url} (${failure.code}: ${failure.message}).`);
    if (isRetryable(failure) || failure.code === 'Throttling') return new StoreError('transient', message);
    return new UsageError(`${message} Allow sts:AssumeRole, and check the role's trust policy and the external id.`);
  });
}

function explained(provider: Provider, explain: (error: unknown) => Error): Provider {
  return (properties) =>
    provider(properties).catch((error) => {
      throw error instanceof UsageError || error instanceof StoreError ? error : explain(error);
    });
}
