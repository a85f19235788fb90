import { writeFile } from 'node:fs/promises';
import { stringify } from 'yaml';
import { reportOn, type StreamReport } from '../../audit/inspect/stream-report.js';
import type { Fit } from '../../ingest/sample/fit.js';
import { describeFalseDates } from '../../ingest/sample/key-clock.js';
import type { Stream } from '../../ingest/sample/sample.js';
import { sortedSet } from '../../model/collections.js';
import { plural, sum } from '../../model/counts.js';
import { messageOf, UsageError } from '../../model/errors.js';
import { kebab } from '../../model/flag.js';
import { printable } from '../../model/printable.js';
import type { Failure } from '../../model/run.js';
import { asFlags, sourceSettings } from '../config/as-flags.js';
import type { Settings } from '../config/flags.js';
import { READING_LIMITS } from '../config/verbs.js';
import type { Observer } from '../temporal/observer.js';
import { describeNoFit, type Examination, examine } from './examine.js';

const SUGGESTED_DEST = './recovered';
const CARRIED: readonly string[] = ['org', 'layout', 'keyZone', ...READING_LIMITS];

export interface InspectResult {
  source: string;
  objects: number;
  bytes: number;
  /** What every number of objects or bytes is: counted, scaled up from some folders, or of a listing that was cut. */
  amounts: 'exact' | 'estimated' | 'atLeast';
  /** A stream has a `command` where the source as a whole has none, and its folder holds no other kind. */
  streams: (StreamReport & { command: string | null })[];
  /** Objects of the sample that could not be fetched. */
  failures: Failure[];
  notices: string[];
  /** What `command` lacks, each with the flag that supplies it. */
  needs: string[];
  /** Null where no one command reads the source. The last notice then says why. */
  command: string | null;
  /** The same, as options for `recover()`. */
  settings: Settings | null;
}

function settingsFor({ job, verdict }: Examination, given: Settings, fit: Fit, folder = ''): Settings {
  const url = folder ? `${job.source.url}/${folder.slice(0, -1)}` : job.source.url;
  const entries = Object.entries({
    ...sourceSettings({ ...job.source, url }),
    ...{ dest: SUGGESTED_DEST, format: fit.format, ...fit.settings, layout: verdict.layout },
    ...Object.fromEntries(Object.entries(given).filter(([name]) => CARRIED.includes(name))),
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

const commandOf = (settings: Settings, { from, to }: Settings) =>
  ['salvage recover', ...asFlags({ ...settings, from, to })].join(' ');

function ownCommand(examination: Examination, given: Settings, stream: Stream, index: number): string | null {
  const { ofStreams } = examination.verdict;
  const [fit, folder] = [ofStreams.get(stream)?.fit, stream.name.replace(/[^/]*$/, '')];
  const isAlone = [...ofStreams.keys()].every((other) => other === stream || !other.name.startsWith(folder));
  if (!fit || !isAlone) return null;
  return commandOf({ ...settingsFor(examination, given, fit, folder), dest: `${SUGGESTED_DEST}-${index + 1}` }, given);
}

/** An id can be unique in each stream, and not across them. */
function droppedSettings({ ofStreams, whole, odd }: Examination['verdict']): string[] {
  const own = [...ofStreams.values()].flatMap(({ fit }) => Object.keys(fit?.settings ?? {}));
  const kept = { ...whole.fit?.settings, ...whole.fit?.needs };
  return sortedSet(odd.length > 0 ? [] : own.filter((name) => !(name in kept))).map(
    (name) => `The command has no --${kebab(name)}: it fits a stream by itself, and not the streams together.`,
  );
}

function noticesOf({ job, sample, verdict, isWindowEmpty }: Examination): string[] {
  const unsampled = sample.streams.filter(({ heads }) => heads.length === 0).length;
  return [
    isWindowEmpty && 'No objects were found near the window, so the sample is of the whole source.',
    sample.isCut && 'A folder has more objects than were listed, so the sample and the spans are of its first ones.',
    sample.unseenFolders > 0 &&
      `${plural(sample.unseenFolders, 'folder')} went unlisted, and may hold other kinds of stream. The amounts count them as like the rest.`,
    unsampled > 0 &&
      `Of ${plural(unsampled, 'stream')} no object was read. Give a stream's folder as --source to see it.`,
    ...droppedSettings(verdict),
    verdict.layout !== undefined && describeFalseDates(verdict.whole.read.events, job),
  ].flatMap((notice) => notice || []);
}

/** Paths in a config start at its folder, and the source's URL is absolute. */
async function writeConfig(path: string, settings: Settings, needs: readonly string[], replace?: boolean) {
  const keys = Object.fromEntries(Object.entries(settings).map(([name, value]) => [kebab(name), value]));
  const text = needs.map((need) => `# ${printable(need)}\n`).join('') + stringify(keys, { lineWidth: 0 });
  await writeFile(path, text, { flag: replace ? 'w' : 'wx' }).catch((cause) => {
    const exists = (cause as NodeJS.ErrnoException).code === 'EEXIST';
    const message = exists ? `${path} exists. Add --yes to replace it.` : `Cannot write --out: ${messageOf(cause)}.`;
    throw new UsageError(message, { cause });
  });
}

/** Samples a source, and says what it holds and which command reads it. */
export async function inspect(given: Settings, { signal }: Observer): Promise<InspectResult> {
  if (given.out !== undefined && /^[a-z][a-z\d+.-]+:\/\//i.test(given.out))
    throw new UsageError('inspect writes --out to a local file. Give a path, such as salvage.yaml.');
  const examination = await examine(given, signal);
  const { job, sample, verdict } = examination;
  const noFit = describeNoFit(examination);
  const fit = noFit ? undefined : verdict.whole.fit;
  const settings = fit && settingsFor(examination, given, fit);
  const needs = Object.values(fit?.needs ?? {});
  if (given.out !== undefined && settings) await writeConfig(given.out, settings, needs, given.yes);
  const streams = [...verdict.ofStreams].map(([stream, finding], index) => ({
    ...reportOn(stream, finding, { ...job, layout: verdict.layout ?? job.layout }),
    command: noFit ? ownCommand(examination, given, stream, index) : null,
  }));
  return {
    source: job.source.url,
    objects: sum(streams.map(({ objects }) => objects)),
    bytes: sum(streams.map(({ bytes }) => bytes)),
    amounts: sample.isWhole ? 'exact' : sample.isCut ? 'atLeast' : 'estimated',
    streams,
    failures: sample.failures,
    notices: [...noticesOf(examination), ...(noFit ? [noFit] : [])],
    needs,
    command: settings ? commandOf(settings, given) : null,
    settings: settings ?? null,
  };
}
