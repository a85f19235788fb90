import { formatOf } from '../../formats/registry.js';
import { candidatesAmong } from '../../ingest/plan/candidates.js';
import { urlOf } from '../../ingest/plan/choose.js';
import { chooseDay } from '../../ingest/plan/choose-day.js';
import { listDay, surveySource } from '../../ingest/plan/survey.js';
import { type Context, openLedger } from '../../ledger/context.js';
import { asReadInto } from '../../ledger/destination.js';
import { ledgerOf } from '../../ledger/ledger.js';
import { stateFor } from '../../ledger/reset.js';
import { daysToReread, EMPTY_STATE } from '../../ledger/state.js';
import { compareText, sortedSet } from '../../model/collections.js';
import { type Coverage, type GapRecord, gapRecordsOf } from '../../model/coverage.js';
import { type Job, withMarginAfter } from '../../model/job.js';
import { type KeyScheme, keyTime } from '../../model/key-time.js';
import type { Amount, Failure } from '../../model/run.js';
import { hourOf, iso } from '../../model/time.js';
import { checkJob, checkSurveyedDays } from '../../runs/check-job.js';
import type { ObjectInfo } from '../../stores/store.js';
import { settleTiers } from '../../stores/tiers.js';
import { schemeOf } from '../../stores/url.js';
import { type Estimate, estimate } from './estimate.js';
import { GapSearch } from './gaps.js';

const NAMED_ARCHIVED = 20;

/** Each object is `done` or `toRead`. `archived` and `onTrial` (boundary objects) are parts of `toRead`. */
export interface Share extends Amount {
  done: Amount;
  toRead: Amount;
  archived: Amount;
  onTrial: Amount;
}

export interface Forecast extends Share {
  /** `hour` is null for keys without a time, and midnight for those with only a date. */
  hours: (Share & { hour: string | null })[];
  gaps: GapRecord[];
  /** At least 1. */
  usualStepHours: number;
  /** Of the archive: it has only gaps. */
  coverage: Coverage;
  archivedKeys: string[];
  /** Objects that must be read again, and are gone. */
  failures: Failure[];
  estimate: Estimate;
}

const none = (): Amount => ({ objects: 0, bytes: 0 });
const noShare = (): Share => ({ ...none(), done: none(), toRead: none(), archived: none(), onTrial: none() });

/**
 * What a recovery would do now, from listings and the ledger alone. Without `hasDest`, the job's `dest` is not used.
 */
export async function forecast(
  context: Pick<Context, 'open' | 'signal'>,
  asked: Job,
  { hasDest, threads, now = Date.now() }: { hasDest: boolean; threads: number; now?: number },
): Promise<Forecast> {
  const source = await context.open(asked.source);
  // Checking a sink may write to it.
  if (hasDest) await checkJob(context, { ...asked, sinks: undefined });
  else await Promise.all([formatOf(asked), source.check({ mustExist: true })]);
  // With an empty state the planner never reads the ledger's store, so the source can stand in for it.
  const ledger = hasDest ? await openLedger(context, asked.dest) : ledgerOf(source);
  const state = hasDest ? stateFor(await ledger.read(), asked) : EMPTY_STATE;
  const job = asReadInto(state, withMarginAfter(asked));
  const survey = await surveySource(source, job, context.signal);
  checkSurveyedDays(survey, job);

  const total = noShare();
  const byHour = new Map<string | null, Share>();
  const count = ({ key, size }: ObjectInfo, keys: KeyScheme, parts: Exclude<keyof Share, keyof Amount>[]) => {
    const time = keyTime(key, keys);
    const hour = time ? iso(hourOf(time.begun[0])) : null;
    const share = byHour.get(hour) ?? noShare();
    byHour.set(hour, share);
    for (const amount of [total, share].flatMap((each) => [each, ...parts.map((part) => each[part])])) {
      amount.objects++;
      amount.bytes += size;
    }
  };

  const search = await GapSearch.of(job);
  const [archivedKeys, failures]: [string[], Failure[]] = [[], []];
  const work = { listed: 0, folders: 1, packs: 0, days: 0 };
  for (const day of sortedSet([...survey.keys(), ...daysToReread(state)])) {
    context.signal.throwIfAborted();
    const found = survey.get(day) ?? { folders: [], loose: [] };
    const listed = await listDay(source, found);
    const candidates = candidatesAmong(listed, job);
    search.add(candidates);
    const chosen = await chooseDay(context, { ledger, state, job, day }, candidates);
    const planned = new Set<string>();
    for (const pack of chosen.packs) {
      await settleTiers(await context.open(pack.source), pack.objects);
      for (const object of pack.objects) {
        planned.add(urlOf({ source: pack.source.url, key: object.key }));
        const marks = (['archived', 'onTrial'] as const).filter((mark) => object[mark]);
        count(object, pack, ['toRead', ...marks]);
        if (object.archived && archivedKeys.length < NAMED_ARCHIVED) archivedKeys.push(object.key);
      }
    }
    for (const object of candidates.filter(({ place }) => place !== 'probe')) {
      if (!planned.has(urlOf({ source: job.source.url, key: object.key }))) count(object, job, ['done']);
    }
    for (const failure of chosen.failures) failures.push(failure);
    work.listed += listed.length;
    work.folders += found.folders.length;
    work.packs += chosen.packs.length;
    if (chosen.packs.length > 0) work.days++;
  }

  const { coverage, usualStepHours } = search.result(now);
  const remote = { source: schemeOf(job.source.url) !== 'file', dest: hasDest && schemeOf(job.dest.url) !== 'file' };
  return {
    ...total,
    hours: [...byHour]
      .map(([hour, share]) => ({ hour, ...share }))
      .sort((a, b) => compareText(a.hour ?? 'undated', b.hour ?? 'undated')),
    gaps: gapRecordsOf(coverage),
    coverage,
    usualStepHours,
    archivedKeys,
    failures,
    estimate: estimate({ ...work, ...total.toRead, threads, remote }),
  };
}
