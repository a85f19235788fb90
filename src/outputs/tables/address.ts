import { oneOf } from '../../model/collections.js';
import { destAccess, destSettings } from '../../model/dest-access.js';
import { UsageError } from '../../model/errors.js';
import type { Location } from '../../model/location.js';
import { EVENTS, MODULE_NAME } from '../../model/module.js';
import { isAzure } from '../../stores/azure/url.js';
import { canonicalUrl, locationAt } from '../../stores/url.js';
import { folderAt, type SinkAddress } from '../output.js';

// `<format>:<location>?table=<module>`, with any settings of the format's own after that.

/** Gives a setting's canonical value, or throws a UsageError. */
type Checks = Record<string, (value: string) => string>;

function split(text: string): { place: string; query: string[] } {
  const [, place = '', query] = /^[a-z]+:(?:\/\/)?([^?]*)(?:\?(.*))?$/is.exec(text.trim()) ?? [];
  return { place, query: query?.split(/[&?]/).filter(Boolean) ?? [] };
}

/** Of a canonical URL. */
export const settingOf = (url: string, name: string): string | undefined =>
  split(url)
    .query.find((pair) => pair.startsWith(`${name}=`))
    ?.slice(name.length + 1);

/** The ledger's table that a canonical URL publishes. */
export const tableNameOf = (url: string): string => settingOf(url, 'table') ?? EVENTS;

/** Where the table lies. */
export const tableFolderOf = (sink: Location): Location =>
  locationAt(split(sink.url).place, destAccess(destSettings(sink)));

function tableName(value: string): string {
  if (MODULE_NAME.test(value.toLowerCase())) return value.toLowerCase();
  throw new UsageError('?table= takes events or the name of a module, such as bodies.');
}

export function tableAddress(format: string, own: Checks = {}) {
  const checks: Checks = { table: tableName, ...own };
  const form = `${format}:LOCATION`;
  const nameIn = (pair: string) => (pair.split('=')[0] ?? '').toLowerCase();
  return {
    form,
    scheme: new RegExp(`^${format}:`, 'i'),
    canonical(text) {
      const { place, query } = split(text);
      // The rest is an Azure URL's SAS.
      const rest = query.filter((pair) => !Object.hasOwn(checks, nameIn(pair)));
      if (rest.length > 0 && !isAzure(place))
        throw new UsageError(`${form} takes no setting but ${oneOf(Object.keys(checks).map((name) => `?${name}=`))}.`);
      if (place.trim() === '')
        throw new UsageError(`Give ${format}: a folder or a bucket's URL, as in ${format}:./lake.`);
      const folder = canonicalUrl(rest.length > 0 ? `${place}?${rest.join('&')}` : place);
      if (/[?#]/.test(folder))
        throw new UsageError(`Engines cannot open a table whose location has "?" or "#". Give ${format}: another.`);
      const settings = Object.entries(checks).flatMap(([name, check]) => {
        const given = query.filter((pair) => nameIn(pair) === name).map((pair) => check(pair.slice(name.length + 1)));
        if (new Set(given).size > 1) throw new UsageError(`${form} takes ?${name}= once. Give each its own --sink.`);
        return given[0] === undefined || (name === 'table' && given[0] === EVENTS) ? [] : `${name}=${given[0]}`;
      });
      return `${format}:${folder}${settings.length > 0 ? `?${settings.join('&')}` : ''}`;
    },
    locate: (url, settings) => ({ ...folderAt(split(url).place, settings), url }),
    anchor(text, resolve) {
      const { place, query } = split(text);
      return place ? `${format}:${resolve(place)}${query.length > 0 ? `?${query.join('&')}` : ''}` : text;
    },
  } satisfies SinkAddress;
}
