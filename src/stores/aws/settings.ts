import { loadConfig, NODE_REGION_CONFIG_FILE_OPTIONS, NODE_REGION_CONFIG_OPTIONS } from '@smithy/core/config';
import type { NodeHttpHandler } from '@smithy/node-http-handler';
import type { Location } from '../../model/location.js';
import { canonicalEndpoint } from '../url.js';
import { credentialsFor, type Provider } from './credentials.js';
import { endpointOf } from './endpoint.js';

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

interface AwsSettings extends Pick<Location, 'endpoint' | 'profile'> {
  region: string;
  ignoreConfiguredEndpointUrls: boolean;
  credentials: Provider;
  requestHandler: NodeHttpHandler;
  maxAttempts: number;
  logger: Pick<Console, 'debug' | 'info' | 'warn' | 'error'>;
}

export async function regionOf({ region, profile }: Location): Promise<string> {
  const configured = loadConfig(NODE_REGION_CONFIG_OPTIONS, { ...NODE_REGION_CONFIG_FILE_OPTIONS, profile });
  return region ?? configured().catch(() => 'us-east-1');
}

/**
 * Settings for any AWS client. The SDK's own retries are off: it would repeat a request that may have arrived, and only
 * the caller knows whether that is safe.
 */
export async function awsSettings(
  service: string,
  location: Location,
  requestHandler: NodeHttpHandler,
  worked = () => false,
): Promise<AwsSettings> {
  const [region, endpoint] = await Promise.all([regionOf(location), endpointOf(service, location)]);
  return {
    region,
    endpoint: endpoint && canonicalEndpoint(endpoint),
    ignoreConfiguredEndpointUrls: true,
    profile: location.profile,
    credentials: credentialsFor(location, region, worked),
    requestHandler,
    maxAttempts: 1,
    // Otherwise the SDK prints its own warnings on the user's terminal.
    logger: { debug() {}, info() {}, warn() {}, error() {} },
  };
}
