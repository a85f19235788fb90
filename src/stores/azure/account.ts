import { UsageError } from '../../model/errors.js';
import type { Location } from '../../model/location.js';
import { printable } from '../../model/printable.js';
import { urlSasFor } from './sas.js';
import { parseAzureUrl } from './url.js';

/** The account and secret that one environment setting gives. */
interface Access {
  account?: string;
  endpoint?: string;
  key?: string;
  sas?: string;
  /** Names the setting in a message. */
  from: string;
}

export interface Container {
  account: string;
  endpoint: string;
  name: string;
  /** Empty, or with a closing slash. */
  prefix: string;
  /** Absent where neither the URL nor the environment has a key or SAS for this account. */
  secret?: Pick<Access, 'key' | 'sas' | 'from'>;
}

const variable = (name: string) => process.env[name]?.trim() || undefined;

/** Azure names the account in the host, an emulator in the path. */
function accountAt(endpoint: string): string | undefined {
  const { hostname, pathname } = new URL(endpoint);
  return pathname.split('/')[1] || /^([a-z0-9]+)[a-z-]*\.(?:privatelink\.)?blob\./.exec(hostname)?.[1];
}

function connectionString(from: string): Access | undefined {
  const text = variable(from);
  if (!text) return undefined;
  const field = (name: string) => new RegExp(`(?:^|;)\\s*${name}=([^;]+)`, 'i').exec(text)?.[1]?.trim();
  const account = field('AccountName');
  const host = account && `${account}.blob.${field('EndpointSuffix') ?? 'core.windows.net'}`;
  const endpoint = field('BlobEndpoint') ?? (host && `${field('DefaultEndpointsProtocol') ?? 'https'}://${host}`);
  if (!endpoint || !/^https?:\/\/[^@?#]+$/i.test(endpoint) || !URL.canParse(endpoint)) {
    throw new UsageError(
      `${from} is not a storage account's connection string. It needs AccountName, or a BlobEndpoint with no query.`,
    );
  }
  return {
    account: account ?? accountAt(endpoint),
    endpoint,
    key: field('AccountKey'),
    sas: field('SharedAccessSignature'),
    from,
  };
}

function accessesIn(suffix: string, account: string | undefined): Access[] {
  const [key, sas] = [`AZURE_STORAGE_KEY${suffix}`, `AZURE_STORAGE_SAS_TOKEN${suffix}`];
  return [
    connectionString(`AZURE_STORAGE_CONNECTION_STRING${suffix}`),
    { account, key: variable(key), from: key },
    { account, sas: variable(sas), from: sas },
  ].filter((access) => access !== undefined);
}

/** Resolves a location with this process's environment. A secret that names an account is used for no other account. */
export function containerOf({ url, endpoint: given }: Location): Container {
  const parsed = parseAzureUrl(url);
  const general = accessesIn('', variable('AZURE_STORAGE_ACCOUNT'));
  const account = parsed.account ?? (given && accountAt(given)) ?? general.find((each) => each.account)?.account;
  if (!account || !/^[a-z0-9-]{3,34}$/.test(account)) {
    throw new UsageError(
      `${printable(url)} needs the name of its storage account. Set AZURE_STORAGE_CONNECTION_STRING or ` +
        'AZURE_STORAGE_ACCOUNT, or write https://account.blob.core.windows.net/container/prefix.',
    );
  }
  const accesses = [...accessesIn(`_${account.toUpperCase()}`, account), ...general].filter(
    (each) => (each.account ?? account) === account,
  );
  const stated = given ?? parsed.endpoint ?? accesses.find((each) => each.endpoint)?.endpoint;
  const endpoint = new URL(stated ?? `https://${account}.blob.core.windows.net`);
  if (endpoint.pathname === '/' && /^(?:localhost|[\d.]+|\[.*\])$/.test(endpoint.hostname)) endpoint.pathname = account;
  const sas = urlSasFor(url);
  return {
    account,
    endpoint: endpoint.href.replace(/\/+$/, ''),
    name: parsed.container,
    prefix: parsed.folders.map((folder) => `${folder}/`).join(''),
    secret: sas ? { sas, from: 'the URL' } : accesses.find((each) => each.key || each.sas),
  };
}
