import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { ClientConfigProfile } from '@temporalio/envconfig';
import type { ProxyConfig, TLSConfig } from '@temporalio/worker';
import { messageOf, UsageError } from '../model/errors.js';
import { loginOf, portOf, proxyFor, type Target } from '../network/proxy.js';

export interface ClusterFlags {
  address?: string | undefined;
  namespace?: string | undefined;
  tls?: boolean | undefined;
  /** Paths of PEM files. */
  tlsCert?: string | undefined;
  tlsKey?: string | undefined;
  tlsCa?: string | undefined;
  temporalProfile?: string | undefined;
  dataConverter?: string | undefined;
}

/** Fit for `NativeConnection.connect` and `Connection.connect`. It holds secrets: never log it. */
export interface ClusterSettings {
  address: string;
  namespace: string;
  tls: TLSConfig | boolean;
  apiKey?: string;
  metadata?: Record<string, string>;
  proxy?: ProxyConfig;
}

/**
 * Flags win over Temporal's environment variables, and those over its profile file.
 * Undefined where none of them names a server, which means the embedded one.
 */
export async function clusterSettings(flags: ClusterFlags = {}): Promise<ClusterSettings | undefined> {
  // An empty variable counts as unset.
  const env = Object.fromEntries(
    Object.entries(process.env).filter((entry): entry is [string, string] => Boolean(entry[1])),
  );
  const profileName = flags.temporalProfile ?? env.TEMPORAL_PROFILE;
  const file = env.TEMPORAL_CONFIG_FILE ?? defaultProfileFile();
  const mayNameServer = flags.address !== undefined || env.TEMPORAL_ADDRESS || profileName || existsSync(file);
  const profile = mayNameServer ? await loadProfile(profileName, file, env) : {};
  const address = flags.address ?? profile.address;
  if (address === undefined) return refuseClusterFlags(flags);

  const { apiKey, grpcMeta } = profile;
  const server = checkAddress(address.trim());
  return {
    address: server,
    ...proxySettings(server),
    namespace: flags.namespace ?? profile.namespace ?? 'default',
    tls: await tlsSettings(flags, profile),
    ...(apiKey && { apiKey }),
    ...(grpcMeta && { metadata: grpcMeta }),
  };
}

/** gRPC goes by HTTPS_PROXY, with or without TLS. */
export const asTarget = (address: string): Target => new URL(`https://${address}`);

function proxySettings(address: string): Pick<ClusterSettings, 'proxy'> {
  const { url, title } = proxyFor(asTarget(address)) ?? {};
  if (!url) return {};
  if (url.protocol === 'https:')
    throw new UsageError(`Temporal cannot use TLS to ${title}. Name it with http://, or add ${address} to NO_PROXY.`);
  const basicAuth = url.username || url.password ? loginOf(url) : undefined;
  return { proxy: { type: 'http-connect', targetHost: `${url.hostname}:${portOf(url)}`, basicAuth } };
}

/** It bills heartbeats and queries. Over a private link, only the certificate's name shows it. */
export const isTemporalCloud = ({ address, tls }: ClusterSettings) =>
  [asTarget(address).hostname, typeof tls === 'object' ? tls.serverNameOverride : ''].some((host) =>
    /\.(?:tmprl\.cloud|api\.temporal\.io)$/.test(host ?? ''),
  );

function defaultProfileFile(): string {
  const folders: Partial<Record<NodeJS.Platform, string>> = {
    win32: process.env.APPDATA,
    darwin: join(homedir(), 'Library', 'Application Support'),
  };
  const folder = folders[process.platform] ?? (process.env.XDG_CONFIG_HOME || join(homedir(), '.config'));
  return join(folder, 'temporalio', 'temporal.toml');
}

async function loadProfile(
  profile: string | undefined,
  path: string,
  overrideEnvVars: Record<string, string>,
): Promise<ClientConfigProfile> {
  const { loadClientConfigProfile } = await import('@temporalio/envconfig');
  try {
    // The library fails on a file that has no profile table, so it is given an empty one.
    const text = existsSync(path) ? readFileSync(path, 'utf8') : '';
    const data = /^\s*\[*\s*profile\b/m.test(text) ? text : `${text}\n[profile]`;
    return loadClientConfigProfile({ profile, configSource: { data }, overrideEnvVars });
  } catch (error) {
    // After its first line, a syntax error quotes the file, which may hold an API key. So the rest of the message and
    // the cause are dropped.
    const line = error instanceof Object && 'line' in error ? ` on line ${error.line}` : '';
    const reason = messageOf(error).split('\n')[0];
    throw new UsageError(
      `Cannot use Temporal's profile file ${path}: ${reason}${line}. Fix the file or the profile's name.`,
    );
  }
}

/** Falling back to the embedded server would run the job in a place that the user did not mean. */
function refuseClusterFlags({
  namespace,
  tls,
  tlsCert,
  tlsKey,
  tlsCa,
  temporalProfile,
  dataConverter,
}: ClusterFlags): undefined {
  const given = Object.entries({
    '--namespace': namespace !== 'default' && namespace,
    '--tls': tls,
    '--tls-cert': tlsCert,
    '--tls-key': tlsKey,
    '--tls-ca': tlsCa,
    '--temporal-profile': temporalProfile,
    '--data-converter': dataConverter,
  }).find(([, value]) => value);
  if (given) throw new UsageError(`${given[0]} is for a cluster, but no server is named. Add --address HOST:PORT.`);
  return undefined;
}

function checkAddress(address: string): string {
  const match = /^(?:[\w.-]+|\[[\da-f:.]+\])(?::(\d+))?$/i.exec(address);
  const port = Number(match?.[1] ?? 7233);
  if (match && URL.canParse(`https://${address}`) && port > 0 && port < 65_536)
    return match[1] ? address : `${address}:${port}`;
  const shown = JSON.stringify(address.replace(/[^/]*@/, ''));
  throw new UsageError(
    `The Temporal address ${shown} is not HOST:PORT. Give one like localhost:7233; add --tls for TLS.`,
  );
}

async function tlsSettings(flags: ClusterFlags, profile: ClientConfigProfile): Promise<TLSConfig | boolean> {
  if (!flags.tlsCert !== !flags.tlsKey) throw new UsageError('--tls-cert and --tls-key go together. Give both.');
  const fromFlags: TLSConfig = {};
  if (flags.tlsCa) fromFlags.serverRootCACertificate = readPem('--tls-ca', flags.tlsCa);
  if (flags.tlsCert && flags.tlsKey) {
    fromFlags.clientCertPair = { crt: readPem('--tls-cert', flags.tlsCert), key: readPem('--tls-key', flags.tlsKey) };
  }
  const { toClientOptions } = await import('@temporalio/envconfig');
  let inherited: TLSConfig | boolean;
  try {
    inherited = toClientOptions(profile).connectionOptions.tls ?? false;
  } catch (cause) {
    throw new UsageError(`Cannot read a TLS file that Temporal's profile or variables name: ${messageOf(cause)}.`, {
      cause,
    });
  }
  if (!flags.tls && Object.keys(fromFlags).length === 0) return inherited;
  return { ...(typeof inherited === 'object' && inherited), ...fromFlags };
}

function readPem(flag: string, path: string): Buffer {
  let content: Buffer;
  try {
    content = readFileSync(path);
  } catch (cause) {
    // The user may have given the key itself in place of a path, and the file error would print it.
    const reason = path.includes('-----BEGIN ') ? 'it is PEM text' : messageOf(cause);
    throw new UsageError(`Cannot read ${flag}: ${reason}. Give the path of a PEM file.`);
  }
  if (!content.includes('-----BEGIN ')) throw new UsageError(`${flag} ${path} is not PEM. Convert it with openssl.`);
  return content;
}
