import { UsageError } from '../../model/errors.js';
import { keepSas } from './sas.js';

const HOST = /^([a-z0-9-]+)\.(?:blob|dfs)\.(core\.(?:windows\.net|chinacloudapi\.cn|usgovcloudapi\.net))(?::443)?$/i;
const LOOPBACK = /^(?:127\.0\.0\.1|localhost|\[::1\]):\d{1,5}$/i;
const CONTAINER = /^(?:\$[a-z]+|(?=.{3,63}$)[a-z0-9]+(?:-[a-z0-9]+)*)$/;
const PARTS = /^([a-z]+):\/\/([^/?]*)([^?]*)(?:\?(.*))?$/is;
const HADOOP = /^(?:az|wasbs?|abfss?)$/i;
const FORMS = 'Use az://container/prefix or https://account.blob.core.windows.net/container/prefix.';

export interface AzureUrl {
  /** Absent, as is `endpoint`, in `az://container/prefix`. */
  account?: string;
  endpoint?: string;
  container: string;
  folders: string[];
  sas?: string;
}

export function isAzure(text: string): boolean {
  const [, scheme = '', host = ''] = PARTS.exec(text) ?? [];
  return HADOOP.test(scheme) || (/^https?$/i.test(scheme) && (HOST.test(host) || LOOPBACK.test(host)));
}

/** A refused URL is never echoed: it may hold a secret. */
export function parseAzureUrl(text: string): AzureUrl {
  const [, scheme = '', authority = '', path = '', sas] = PARTS.exec(text) ?? [];
  if (/(?:^|[/&;=]|%3F|%26)(?:sig|AccountKey)(?:=|%3D)/i.test(authority + path)) {
    throw new UsageError('An Azure URL holds a key or a signature in its path. A SAS goes after a "?".');
  }
  if (sas !== undefined && !/(?:^|&)sig=[^&]/.test(sas)) {
    throw new UsageError(
      'What follows "?" in an Azure URL must be a SAS, with sig=. Put the URL in quotes, or the shell cuts it at "&".',
    );
  }
  const folders = (HADOOP.test(scheme) ? path : decoded(path)).split('/').slice(1);
  const place = HADOOP.test(scheme) ? hadoopPlace(authority) : httpPlace(scheme, authority, folders);
  if (!CONTAINER.test(place.container)) {
    throw new UsageError(
      `The Azure URL has no container name: 3 to 63 lower-case letters, digits or single hyphens. ${FORMS}`,
    );
  }
  if (folders.some((folder) => folder === '.' || folder === '..')) {
    throw new UsageError(
      `The prefix in container ${place.container} has a . or .. part. Write the prefix out in full.`,
    );
  }
  while (folders.at(-1) === '') folders.pop();
  return { ...place, folders, sas };
}

/**
 * `az://container/prefix` where the URL names no account, else the Blob service's own URL. A SAS is removed from the
 * URL and saved with `keepSas`.
 */
export function canonicalAzureUrl(text: string): string {
  const { endpoint, container, folders, sas } = parseAzureUrl(text);
  const path = [container, ...folders].join('/');
  const url = endpoint ? `${endpoint}/${path.replace(/[%?#\s]/g, encodeURIComponent)}` : `az://${path}`;
  if (sas) keepSas(url, sas);
  return url;
}

function hostPlace(host: string) {
  const [, account, suffix] = HOST.exec(host.toLowerCase()) ?? [];
  if (!account) throw new UsageError(`The host of the Azure URL is not a storage account's. ${FORMS}`);
  return { account, endpoint: `https://${account}.blob.${suffix}` };
}

function hadoopPlace(authority: string) {
  const at = authority.indexOf('@');
  return at < 0
    ? { container: authority }
    : { container: authority.slice(0, at), ...hostPlace(authority.slice(at + 1)) };
}

/** Takes the container, and an emulator's account, off the front of `folders`. */
function httpPlace(scheme: string, host: string, folders: string[]) {
  if (!LOOPBACK.test(host)) return { ...hostPlace(host), container: folders.shift() ?? '' };
  const [account = '', container = ''] = folders.splice(0, 2);
  if (!/^[a-z0-9]{3,24}$/.test(account) || !container) {
    throw new UsageError(
      "An emulator's URL is http://127.0.0.1:port/account/container/prefix. " +
        'The address of an S3-compatible server goes in --source-endpoint or --dest-endpoint.',
    );
  }
  return { account, container, endpoint: `${scheme}://${host}/${account}`.toLowerCase() };
}

function decoded(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    throw new UsageError('The path of an Azure URL has a "%" that is not part of a valid escape. Write it as %25.');
  }
}
