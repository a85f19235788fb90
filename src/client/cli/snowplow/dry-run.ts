import { type Example, type Group, Groups } from '../../../formats/snowplow/dry-run/groups.js';
import { readBadRows } from '../../../formats/snowplow/read-bad-rows.js';
import { timeOf } from '../../../formats/snowplow/repair.js';
import { repairerOf } from '../../../formats/snowplow/repairer.js';
import { type Candidate, candidatesAmong } from '../../../ingest/plan/choose.js';
import { keyTime } from '../../../ingest/plan/key-time.js';
import { daysOf, listDay, surveySource } from '../../../ingest/plan/survey.js';
import { grouped, plural, sum } from '../../../model/counts.js';
import { StoreError, UsageError } from '../../../model/errors.js';
import type { Job } from '../../../model/job.js';
import { EXIT, type Failure } from '../../../model/run.js';
import { overlaps } from '../../../model/time.js';
import { openStore } from '../../../stores/open.js';
import type { Source } from '../../../stores/store.js';
import type { Settings } from '../../config/flags.js';
import { jobOf } from '../../config/job.js';
import { printResult } from '../output.js';
import { checkSchema } from './check-schema.js';
import { isSnowplow } from './reading.js';

const [SHOWN_GROUPS, SHOWN_CHANGES, SHOWN_CHARACTERS] = [30, 8, 300];

/** What a first run of these settings would give. It opens no destination. */
export async function previewRecovery(settings: Settings) {
  if (!isSnowplow(settings)) {
    throw new UsageError(
      'recover --dry-run tries a recovery config on bad rows. Add --format snowplow, or leave it out.',
    );
  }
  const job = jobOf({ ...settings, dest: settings.dest ?? '.' });
  await checkSchema(job, settings);
  const source = await openStore(job.source);
  await source.check({ mustExist: true });
  const survey = await surveySource(source, job);
  const [all, failures] = [new Groups(), [] as Failure[]];
  let read = 0;
  for (const day of daysOf(survey)) {
    for (const object of candidatesAmong(await listDay(source, survey.get(day) ?? { folders: [], loose: [] }), job)) {
      try {
        const groups = await groupsOfObject(job, source, object);
        if (!groups) continue;
        all.addAll(groups);
        read++;
      } catch (error) {
        if (!(error instanceof StoreError)) throw error;
        failures.push({ key: object.key, error: error.message });
      }
    }
  }
  const groups = all.largestFirst();
  const count = (wanted: Group['outcome']) => sum(groups.map(({ outcome, rows }) => (outcome === wanted ? rows : 0)));
  return {
    status: 'dryRun',
    objects: { read, failed: failures.length },
    records: sum(groups.map(({ rows }) => rows)),
    recovered: count('recovered'),
    failed: count('failed'),
    unrecoverable: count('unrecoverable'),
    groups,
    failures,
  };
}

/** Undefined for an object that a run would leave out, as holding nothing of the window. */
async function groupsOfObject(job: Job, source: Source, { key, etag, modified, onTrial }: Candidate) {
  const groups = new Groups();
  let holdsWindow: boolean | undefined;
  await readBadRows(source.stream(key, { etag }), { key, limits: job.limits }, [repairerOf(job.reading)], {
    add(line) {
      groups.addLine(key, line);
      const collected = line.repair.outcome === 'recovered' ? line.repair.payload.timestamp : 0;
      const time = line.row ? timeOf(line.row, collected) : Number.NaN;
      if (!Number.isNaN(time)) holdsWindow ||= overlaps(job.window, time);
    },
    skip() {},
    async drain() {},
  });
  const [first, last] = keyTime(key, job.layout)?.begun ?? [modified, modified];
  return !onTrial || (holdsWindow ?? overlaps(job.window, first, last)) ? groups : undefined;
}

const cut = (text: string) => (text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text);

/** Starts shortly before the first difference, which may lie deep in a long value. */
function beforeAndAfter(before = '(absent)', after = '(absent)'): string[] {
  let same = 0;
  while (same < before.length && before[same] === after[same]) same++;
  const shown = (text: string) => cut(same > SHOWN_CHARACTERS / 2 ? `…${text.slice(same - 40)}` : text);
  return [`      - ${shown(before)}`, `      + ${shown(after)}`];
}

function exampleLines({ key, offset, changes, line = '' }: Example): string[] {
  const place = `  ${key} at byte ${offset}`;
  if (!changes) return [place, `    ${cut(line)}`];
  if (changes.length === 0) return [`${place}: sent unchanged`];
  return [
    place,
    ...changes
      .slice(0, SHOWN_CHANGES)
      .flatMap(({ path, before, after }) => [`    ${path}`, ...beforeAndAfter(before, after)]),
    ...(changes.length > SHOWN_CHANGES ? [`    and ${plural(changes.length - SHOWN_CHANGES, 'more field')}`] : []),
  ];
}

const groupLines = ({ type, failure, outcome, flows, error, rows, examples }: Group) => [
  `${plural(rows, 'row')}, ${type}: ${outcome}${flows.length > 0 ? ` (flow ${flows.join(', ')})` : ''}`,
  ...(failure ? [`  Snowplow: ${failure}`] : []),
  ...(error ? [`  Salvage: ${error}`] : []),
  ...examples.flatMap(exampleLines),
  '',
];

export async function dryRun(settings: Settings): Promise<number> {
  const preview = await previewRecovery(settings);
  const { groups, objects, records, recovered, failed, unrecoverable, failures } = preview;
  const hidden = groups.length - SHOWN_GROUPS;
  printResult(settings, preview, [
    ...groups.slice(0, SHOWN_GROUPS).flatMap(groupLines),
    ...(hidden > 0 ? [`--json lists ${plural(hidden, 'smaller group')} too.`] : []),
    ...failures.map(({ key, error }) => `Not read: ${key}: ${error}`),
    `Of ${plural(records, 'row')} in ${plural(objects.read, 'object')}: ${grouped(recovered)} recovered, ` +
      `${grouped(failed)} failed, ${grouped(unrecoverable)} unrecoverable. Nothing was written or sent.`,
  ]);
  return failures.length > 0 ? EXIT.failed : EXIT.complete;
}
