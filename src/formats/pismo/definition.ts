import type { FormatDefinition } from '../definition.js';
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
  open: async (spec) => (await import('./pismo.js')).pismoFormat(spec),
} satisfies FormatDefinition;
