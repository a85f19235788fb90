import { realpath } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { UsageError } from '../model/errors.js';
import type { Location } from '../model/location.js';
import { containerOf } from './azure/account.js';
import { canonicalAzureUrl, isAzure } from './azure/url.js';

// Two letters or more, so that a Windows drive is a path.
const SCHEME = /^([a-z][\w+.-]+):\/\//i;
const BUCKET = /^[a-z0-9][a-z0-9._-]{1,253}[a-z0-9]$/;
const CREDENTIALS_HINT = 'Set them in the environment or in a profile instead.';

/** No store has this scheme. */
export class UnknownScheme extends UsageError {
  constructor(readonly scheme: string) {
    super(
      `${scheme}:// locations are not supported. Give a folder, s3://bucket/prefix or az://container/prefix; ` +
        'the address of another server goes in --source-endpoint or --dest-endpoint.',
    );
  }
}

/** The scheme of a canonical URL; `file` for a path. */
export function schemeOf(url: string): string {
  return SCHEME.exec(url)?.[1]?.toLowerCase() ?? 'file';
}

/**
 * An absolute path, `s3://bucket/prefix` or an Azure URL, with no closing slash. A refused URL is never echoed: it may
 * hold a secret. An Azure URL's SAS moves into the environment, so that no caller can record it.
 */
export function canonicalUrl(text: string): string {
  if (text.trim() === '') throw new UsageError('A location is empty. Give a folder or an s3:// URL.');
  if (text.includes('\0')) throw new UsageError('A location holds a NUL character. Give a folder or an s3:// URL.');
  if (isAzure(text.trim())) return canonicalAzureUrl(text.trim());
  const scheme = SCHEME.exec(text.trim())?.[1]?.toLowerCase();
  switch (scheme) {
    case undefined:
      return canonicalPath(text);
    case 'file':
      return pathOfFileUrl(text.trim());
    case 's3':
    case 's3a':
    case 's3n':
      return canonicalS3(text.trim().replace(SCHEME, ''));
    default:
      throw new UnknownScheme(scheme);
  }
}

function canonicalPath(text: string): string {
  if (/^s3[an]?:/i.test(text)) throw new UsageError('An S3 URL needs two slashes: s3://bucket/prefix.');
  if (/^(az|wasbs?|abfss?):|[?&]sig=/i.test(text)) {
    throw new UsageError('An Azure URL begins with a scheme and two slashes, as in az://container/prefix.');
  }
  return resolve(/^~(\/|$)/.test(text) ? join(homedir(), text.slice(1)) : text);
}

function pathOfFileUrl(text: string): string {
  if (/[?#]/.test(text)) throw new UsageError('A file:// URL cannot hold ? or #. Give the plain path instead.');
  try {
    return resolve(fileURLToPath(text));
  } catch {
    throw new UsageError('A file:// URL must be file:///absolute/path, with no host or user. A plain path works too.');
  }
}

function canonicalS3(rest: string): string {
  const [bucket = '', ...folders] = rest.split('/');
  // A secret key may hold slashes, so the @ need not be in the first part.
  if (/[@:]/.test(bucket) && rest.includes('@')) {
    throw new UsageError(`An S3 URL must not hold credentials. ${CREDENTIALS_HINT}`);
  }
  if (/[?&](x-amz-[a-z-]+|awsaccesskeyid|signature|[a-z_]*(secret|access_key|token)[a-z_]*)=/i.test(rest)) {
    throw new UsageError(`An S3 URL must not hold credentials or a signature. ${CREDENTIALS_HINT}`);
  }
  if (!BUCKET.test(bucket) || bucket.includes('..')) {
    const name = /^[\w.-]{0,30}$/.test(bucket) ? `"${bucket}"` : 'The first part of the S3 URL';
    throw new UsageError(
      `${name} is not a bucket name. Use s3://bucket/prefix, where the bucket has at least three lower-case ` +
        'letters, digits, dots or hyphens; a host and port go in --source-endpoint or --dest-endpoint.',
    );
  }
  if (folders.some((folder) => folder === '.' || folder === '..')) {
    throw new UsageError(`The prefix in bucket ${bucket} has a . or .. part. Write the prefix out in full.`);
  }
  while (folders.at(-1) === '') folders.pop();
  return `s3://${[bucket, ...folders].join('/')}`;
}

/** Refuses an endpoint that could carry a secret into history or the ledger. */
export function canonicalEndpoint(text: string): string {
  if (/[@?#]/.test(text)) {
    throw new UsageError(`An endpoint must not hold a user, a password or a query. ${CREDENTIALS_HINT}`);
  }
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) {
    throw new UsageError('An endpoint must be an http:// or https:// URL, such as http://127.0.0.1:9000.');
  }
  return new URL(text).href.replace(/\/+$/, '');
}

/** Joins a canonical URL with its access settings. A folder gets none, and empty settings are left out. */
export function locationAt(url: string, { endpoint, ...access }: Omit<Location, 'url'>): Location {
  if (schemeOf(url) === 'file') return { url };
  const all = { endpoint: endpoint && canonicalEndpoint(endpoint), ...access };
  return { url, ...Object.fromEntries(Object.entries(all).filter(([, value]) => value)) };
}

/** The absolute URI by which Hadoop and the table formats name a folder. None of them unescapes it. */
export function uriOf(location: Location): string {
  const { url } = location;
  if (schemeOf(url) === 'file') return `file://${sep === '/' ? url : `/${url.replaceAll(sep, '/')}`}`;
  if (!isAzure(url)) return url;
  const { account, endpoint, name, prefix } = containerOf(location);
  const cloud = /\.blob\.(core\.[a-z.]+)$/.exec(endpoint)?.[1] ?? 'core.windows.net';
  return `abfss://${name}@${account}.dfs.${cloud}/${prefix}`.slice(0, -1);
}

/** True if `inner` is the same place as `outer`, or inside it. */
export async function contains(outer: Location, inner: Location): Promise<boolean> {
  const [outerPlace, innerPlace] = await Promise.all([placeOf(outer), placeOf(inner)]);
  return innerPlace.startsWith(outerPlace);
}

/** One spelling for each place, with a closing separator. */
async function placeOf(location: Location): Promise<string> {
  const url = canonicalUrl(location.url);
  if (schemeOf(url) === 'file') return join(await resolveLinks(url), sep);
  if (!isAzure(url)) return `${await serverOf(location)} ${url}/`;
  const { endpoint, name, prefix } = containerOf({ ...location, url });
  return `${endpoint.replace(/\/\/(localhost|\[::1\])/, '//127.0.0.1')}/${name}/${prefix}`;
}

async function serverOf(location: Location): Promise<string> {
  const { endpointOf, isAwsHost } = await import('./aws/endpoint.js');
  const endpoint = await endpointOf('s3', location);
  if (!endpoint || isAwsHost(canonicalEndpoint(endpoint))) return 'aws';
  const { hostname, port, pathname } = new URL(canonicalEndpoint(endpoint));
  return `${['localhost', '[::1]'].includes(hostname) ? '127.0.0.1' : hostname}:${port}${pathname}`;
}

/** Follows the links in as much of the path as exists. */
export async function resolveLinks(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch {
    const parent = dirname(path);
    return parent === path ? path : join(await resolveLinks(parent), basename(path));
  }
}
