import { UsageError } from '../../model/errors.js';
import { asFlags } from '../config/as-flags.js';
import type { Settings } from '../config/flags.js';
import type { Observer } from '../temporal/observer.js';
import { describeNoFit, examine } from './examine.js';

/** Puts the format and the settings that a sample shows in the place of `auto`. Those that are given stay. */
export async function withFormatFound({ format: _, ...given }: Settings, { log, signal }: Observer): Promise<Settings> {
  const examination = await examine(given, signal);
  const { whole, layout, ofStreams } = examination.verdict;
  const refusal = describeNoFit(examination);
  if (refusal || !whole.fit)
    throw new UsageError(`--format auto cannot choose. ${refusal} "salvage inspect" shows the sample.`);
  const { format, settings, needs = {} } = whole.fit;
  const open = Object.entries(needs).flatMap(([name, ask]) => (name in given ? [] : ask));
  if (open.length > 0) throw new UsageError(`The sample is of --format ${format}. ${open.join(' ')}`);
  const found = Object.entries({ format, ...settings, ...(layout && { layout }) }).filter(([name]) => !(name in given));
  log(`Found from a sample: ${asFlags(Object.fromEntries(found)).join(' ')}`);
  const { unseenFolders } = examination.sample;
  const unsampled = [...ofStreams.keys()].filter(({ heads }) => heads.length === 0).length;
  if (unseenFolders + unsampled > 0) log('The sample did not reach every stream. Others may need other settings.');
  return { ...Object.fromEntries(found), ...given };
}
