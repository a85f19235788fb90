import { fromIni, fromNodeProviderChain, fromTemporaryCredentials } from '@aws-sdk/credential-providers';
import { isOurs, StoreError, UsageError } from '../../model/errors.js';
import type { Location } from '../../model/location.js';
import { printable } from '../../model/printable.js';
import { networkFix } from '../../network/faults.js';
import { endpointOf, isAwsHost } from './endpoint.js';
import { failureOf, isRetryable } from './errors.js';
import { handlerFor } from './handler.js';

export type Provider = ReturnType<typeof fromIni>;

/** The providers hide why a request of theirs failed, so its handler keeps that. */
function signInHandler() {
  const handler = handlerFor({ connectionTimeout: 3000, socketTimeout: 5000 });
  const handle = handler.handle.bind(handler);
  let unanswered: { host: string; error: unknown } | undefined;
  handler.handle = (request, options) => {
    unanswered = undefined;
    return handle(request, options).catch((error) => {
      unanswered = { host: request.hostname, error };
      throw error;
    });
  };
  return { requestHandler: handler, lastFailure: () => unanswered };
}

/**
 * Makes a provider with empty caches, so each new one picks up rotated keys. Once credentials have `worked`, a failure
 * to refresh them is reported as transient, not as a wrong setting.
 */
export function credentialsFor(location: Location, region: string, worked: () => boolean): Provider {
  const { profile, role, externalId, endpoint, url } = location;
  const { requestHandler, lastFailure } = signInHandler();
  // A region in `clientConfig` would override the profile's `sso_region`.
  const settings = { ignoreCache: true, clientConfig: { requestHandler }, parentClientConfig: { region } };
  // A named profile must never fall back to other credentials.
  const own = explained(profile ? fromIni({ profile, ...settings }) : fromNodeProviderChain(settings), () => {
    const last = lastFailure();
    if (last) return notReached(url, last);
    // The provider's own message can quote the output of a credential process.
    const message = printable(
      profile
        ? `Profile "${profile}" gives no credentials for ${url}. Check ~/.aws/config and ~/.aws/credentials, or sign in again.`
        : `No AWS credentials found for ${url}. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, name a profile, or sign in again.`,
    );
    return worked() ? new StoreError('transient', message) : new UsageError(message);
  });
  if (!role) return own;

  // An S3-compatible server has its STS at the same address; AWS does not.
  const hasOwnSts = endpoint && !isAwsHost(endpoint) && !process.env.AWS_ENDPOINT_URL_STS;
  let assuming: Promise<Provider> | undefined;
  const assumed: Provider = async (properties) => {
    assuming ??= endpointOf('sts', { endpoint: hasOwnSts ? endpoint : undefined, profile }).then((sts) =>
      fromTemporaryCredentials({
        masterCredentials: own,
        params: { RoleArn: role, ExternalId: externalId, RoleSessionName: 'salvage' },
        clientConfig: { region, requestHandler, endpoint: sts, ignoreConfiguredEndpointUrls: true },
      }),
    );
    return (await assuming)(properties);
  };
  return explained(assumed, (error) => {
    const failure = failureOf(error);
    const message = printable(`Cannot assume role ${role} for ${url} (${failure.code}: ${failure.message}).`);
    if (isRetryable(failure)) return new StoreError('transient', message);
    return new UsageError(`${message} Allow sts:AssumeRole, and check the role's trust policy and the external id.`);
  });
}

function notReached(url: string, { host, error }: { host: string; error: unknown }): Error {
  if (isOurs(error)) return error;
  const { code, message } = failureOf(error);
  const failed = `Cannot get credentials for ${url}: no reply from ${host} (${code}: ${message}).`;
  return new StoreError('transient', printable(`${failed} ${networkFix(code)}`));
}

function explained(provider: Provider, explain: (error: unknown) => Error): Provider {
  return (properties) =>
    provider(properties).catch((error) => {
      throw isOurs(error) ? error : explain(error);
    });
}
