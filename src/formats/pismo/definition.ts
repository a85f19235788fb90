import type { FormatDefinition } from '../definition.js';
import { isMostlyRead, sharesOf } from '../sample.js';
import { COLUMNS, ENVELOPE_KEYS } from './columns.js';

export const pismo = {
  name: 'pismo',
  orgArchive: { description: "Pismo's bucket", urlOf: (org) => `s3://pismo-dataplatform-${org}` },
  exportLayouts: {
    execution: {
      help: "Pismo's nine columns under execution_id=/org_id=/date=",
      runFolder: 'execution_id',
      columns: ENVELOPE_KEYS.map((key, index) => ({ column: COLUMNS[index]?.name ?? key, as: key })),
    },
  },
  async recognise(sample) {
    const reading = await sample.read();
    // Many kinds of record have an `event_id`.
    const mostHave = (...columns: string[]) => sharesOf(reading, ...columns).every(({ share }) => share > 0.5);
    const isEnvelope = mostHave('domain', 'event_type', 'data') || mostHave('org_id', 'cid', 'data');
    const fields = { id: sharesOf(reading, 'event_id'), time: sharesOf(reading, 'timestamp') };
    return isMostlyRead(reading) && isEnvelope ? { fields } : undefined;
  },
  open: async (spec) => (await import('./pismo.js')).pismoFormat(spec),
} satisfies FormatDefinition;
