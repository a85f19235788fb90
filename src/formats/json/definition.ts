import { flag, type SettingsOf } from '../../model/flag.js';
import type { FormatDefinition } from '../definition.js';
import { columnsKey } from './columns-key.js';

const flags = {
  idField: flag.text('path', 'the field that identifies an event (default: none, so nothing is a duplicate)'),
  timeField: flag.text('path', "the field with the event's time, as text or an epoch"),
  timeFormat: flag.text(
    'format',
    'day-first, month-first, seconds, milliseconds, microseconds, nanoseconds, or such as DD/MM/YY HH:mm',
  ),
  timeZone: flag.text('zone', 'the zone of times that name none, such as Europe/Berlin or +09:00 (default: UTC)'),
  records: flag.text(
    'path',
    'the list inside each object that holds the events (default: found from the named fields)',
  ),
};
const fileKeys = { columns: columnsKey };

export const json = {
  name: 'json',
  flags,
  fileKeys,
  recognise: async (sample) => (await import('./inference/recognise.js')).recogniseJson(sample),
  misfits: async (...args) => (await import('./inference/misfits.js')).misfitsOf(...args),
  open: async (spec) => (await import('./json.js')).jsonFormat(spec),
  async configure(settings) {
    const options = (await import('./options.js')).jsonOptionsOf(settings);
    return options ? { options } : {};
  },
} satisfies FormatDefinition<SettingsOf<typeof flags & typeof fileKeys>>;
