import { flag, type SettingsOf } from '../../model/flag.js';
import type { FormatDefinition } from '../definition.js';
import { columnsKey } from './columns-key.js';

const flags = {
  idField: flag.text('path', 'the field that identifies an event (default: none, so nothing is a duplicate)'),
  timeField: flag.text('path', "the field with the event's time, as ISO text or an epoch"),
};
const fileKeys = { columns: columnsKey };

export const json = {
  name: 'json',
  flags,
  fileKeys,
  open: async (spec) => (await import('./json.js')).jsonFormat(spec),
  async configure({ idField, timeField, columns }) {
    const options = (await import('./options.js')).jsonOptionsOf({ idField, timeField, columns });
    return options ? { options } : {};
  },
} satisfies FormatDefinition<SettingsOf<typeof flags & typeof fileKeys>>;
