import { destCredentials } from '../../../model/dest-access.js';
import { UsageError } from '../../../model/errors.js';
import { flag, type SettingsOf } from '../../../model/flag.js';
import type { Location } from '../../../model/location.js';
import { locationAt } from '../../../stores/url.js';
import type { TableOutput } from '../../output.js';
import { settingOf, tableAddress, tableFolderOf } from '../address.js';

const flags = { glueEndpoint: flag.text('url', 'endpoint of Glue, for iceberg:LOCATION?glue=DATABASE.TABLE') };

/** Glue folds names to lower case. */
function glueName(value: string): string {
  if (/^[\w-]{1,255}\.\w{1,255}$/.test(value)) return value.toLowerCase();
  throw new UsageError('?glue= takes DATABASE.TABLE, each of letters, digits and "_", as in ?glue=lake.events.');
}

const address = tableAddress('iceberg', { glue: glueName });

export const iceberg = {
  kind: 'table',
  name: 'iceberg',
  title: 'an Iceberg',
  asSink: {
    ...address,
    flags,
    locate(url, settings) {
      const endpoint = settings.glueEndpoint ?? settings.sinkEndpoint;
      const name = settingOf(url, 'glue');
      const glue = name && locationAt(`glue://${name}`, { endpoint, ...destCredentials(settings) });
      return { ...address.locate(url, settings), ...(glue && { options: { glue } }) };
    },
  },
  async open(location, { open, signal }) {
    const [folder, glue] = [tableFolderOf(location), location.options?.glue as Location | undefined];
    return new (await import('./iceberg-log.js')).IcebergLog(await open(folder), folder, signal, glue);
  },
} satisfies TableOutput<SettingsOf<typeof flags>>;
