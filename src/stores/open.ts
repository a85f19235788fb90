import { UsageError } from '../model/errors.js';
import type { Location } from '../model/location.js';
import { isAzure } from './azure/url.js';
import { LocalStore } from './local/store.js';
import type { Store } from './store.js';
import { canonicalUrl, schemeOf } from './url.js';
import { keepThreadPoolAwake } from './wake-thread-pool.js';

/** Cloud SDKs are slow to load, so each is imported when its scheme is first used. */
const OPENERS: Record<string, () => Promise<(location: Location) => Store>> = {
  file: async () => (location) => new LocalStore(location.url),
  s3: () => import('./s3/store.js').then((module) => (location) => new module.S3Store(location)),
  az: () => import('./azure/store.js').then((module) => (location) => new module.AzureStore(location)),
};

/** Loads the code for the URL's kind of store, and returns what opens one. */
export async function loadStoreOf(url: string): Promise<(location: Location) => Store> {
  const load = OPENERS[isAzure(url) ? 'az' : schemeOf(url)];
  if (!load) throw new UsageError(`${schemeOf(url)}:// locations are not supported.`);
  return load();
}

const opened = new Map<string, Promise<Store>>();

/** Makes no request. Equal locations share one store, and with it connections and credentials. */
export async function openStore(location: Location): Promise<Store> {
  keepThreadPoolAwake();
  const url = canonicalUrl(location.url);
  const { endpoint, region, profile, role, externalId, requesterPays = false, sse, kmsKey, acl } = location;
  const identity = JSON.stringify([url, endpoint, region, profile, role, externalId, requesterPays, sse, kmsKey, acl]);
  let store = opened.get(identity);
  if (!store) {
    store = loadStoreOf(url).then((open) => open({ ...location, url }));
    opened.set(identity, store);
    store.catch(() => opened.delete(identity));
  }
  return store;
}
