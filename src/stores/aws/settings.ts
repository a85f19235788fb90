import type { Location } from '../../model/location.js';
import { credentialsFor, type Provider } from './credentials.js';

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

type Client = { config: { region(): Promise<string> } };

interface AwsSettings extends Pick<Location, 'endpoint' | 'profile'> {
  region: string;
  credentials: Provider;
  maxAttempts: number;
  logger: Pick<Console, 'debug' | 'info' | 'warn' | 'error'>;
}

/**
 * Settings for any AWS client, with the S3 store's credentials. The SDK's own retries are off: it would repeat a
 * request that may have arrived, and only the caller knows whether that is safe.
 */
export async function awsSettings(
  Client: new (settings: { profile?: string }) => Client,
  location: Location,
  worked: () => boolean,
): Promise<AwsSettings> {
  const { endpoint, profile } = location;
  const region = location.region ?? (await new Client({ profile }).config.region().catch(() => 'us-east-1'));
  return {
    region,
    endpoint,
    profile,
    credentials: credentialsFor(location, region, worked),
    maxAttempts: 1,
    logger: { debug() {}, info() {}, warn() {}, error() {} },
  };
}
