import { CONFIG_PREFIX_SEPARATOR, loadSharedConfigFiles } from '@smithy/core/config';
import type { Location } from '../../model/location.js';

/** Every such endpoint of a service leads to the same buckets and streams. */
export const isAwsHost = (endpoint: string) =>
  /\.(?:amazonaws\.com(?:\.cn)?|api\.aws)$/.test(new URL(endpoint).hostname);

/**
 * The location's own endpoint, else that of the environment, else that of its profile. Undefined means AWS's usual
 * one. The SDK would look only in the default profile.
 */
export async function endpointOf(
  service: string,
  { endpoint, profile }: Pick<Location, 'endpoint' | 'profile'>,
): Promise<string | undefined> {
  if (endpoint) return endpoint;
  const { env } = process;
  const { configFile } = await loadSharedConfigFiles({ ignoreCache: true });
  const settings = configFile[profile ?? (env.AWS_PROFILE || 'default')] ?? {};
  const ignores = env.AWS_IGNORE_CONFIGURED_ENDPOINT_URLS || settings.ignore_configured_endpoint_urls;
  if (ignores?.toLowerCase() === 'true') return undefined;
  const services = configFile[`services${CONFIG_PREFIX_SEPARATOR}${settings.services}`];
  return (
    env[`AWS_ENDPOINT_URL_${service.toUpperCase()}`] ||
    env.AWS_ENDPOINT_URL ||
    services?.[`${service}${CONFIG_PREFIX_SEPARATOR}endpoint_url`] ||
    settings.endpoint_url ||
    undefined
  );
}
