import type { Location } from '../../model/location.js';
import type { Store } from '../../stores/store.js';
import { JsonSink } from './json/json-sink.js';
import type { Feed, Mirror } from './sink.js';
import { isPostgres } from './url.js';

/** Makes no request. A database's client is loaded when it is first used. */
export async function openSink(
  location: Location,
  feed: Feed,
  openStore: (location: Location) => Promise<Store>,
): Promise<Mirror> {
  if (isPostgres(location.url))
    return new (await import('./postgres/postgres-sink.js')).PostgresSink(location.url, feed);
  return JsonSink.open(location, feed, openStore);
}
