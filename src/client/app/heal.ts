import { comparisonOf } from '../../audit/diff.js';
import { privateKeyIn } from '../../audit/evidence/keys.js';
import { maskKeyOf } from '../../deliver/mask/modes.js';
import { type Preview, previewOf } from '../../deliver/replay/preview.js';
import { countsOf, recordedReplay, writeFile } from '../../deliver/replay/record.js';
import { firstCopies } from '../../deliver/selection/shared-ids.js';
import { withSelectionIn } from '../../deliver/selection/with-selection.js';
import { criteriaOf } from '../../heal/find.js';
import { type HealRecord, latestHeal } from '../../heal/record.js';
import { healResult } from '../../heal/result.js';
import { refuseStaleFile } from '../../heal/rivals.js';
import type { Coverage } from '../../model/coverage.js';
import { isOurs, UsageError } from '../../model/errors.js';
import { caveatsOf } from '../../model/evidence.js';
import type { HealResult } from '../../model/heal.js';
import type { HealSpec } from '../../model/heal-spec.js';
import type { Job } from '../../model/job.js';
import { shortTime } from '../../model/time.js';
import { streamOf } from '../../outputs/registry.js';
import { secretsOf } from '../../outputs/streams/http/secrets.js';
import { openStore } from '../../stores/open.js';
import { clusterSettings } from '../../worker/connection.js';
import type { Settings } from '../config/flags.js';
import { type HealRequest, healRequestOf, recoverySettingsOf } from '../config/heal-request.js';
import { jobOf } from '../config/job.js';
import { healIn, healWorkflowId } from '../temporal/heal.js';
import { type Observer, whileWaiting } from '../temporal/observer.js';
import { type Session, withSession } from '../temporal/session.js';
import { RunStopped } from '../temporal/workflow-handle.js';
import { warnOfGaps } from './coverage.js';
import { ledgerAt } from './find-run.js';
import { checkNewJob, runJob } from './recover.js';
import { pagePlaceOf, type ReportPage, reportPage } from './report-page.js';

const STOPPED_HEAL =
  'Stopped here. The heal stays open, and any other worker goes on with it. Run the same command to go on.';

const goesOn = ({ runId, before }: HealRecord) =>
  `Heal ${runId} is open, and goes on with the events that the consumer lacked at ${shortTime(before?.time ?? 0)}. ` +
  `If it may have got them in another way since, end it with "salvage cancel --run ${runId}" and begin anew.`;

/** What a heal would send. */
export interface HealPreview extends Omit<Preview, 'selected'> {
  kind: 'heal';
  status: 'dryRun';
  target: string;
  events: number;
  missingBefore: number;
  /** How many it would send now. */
  selected: number;
  coverage?: Coverage;
}

/** With `html`: where the page was written, what it says, and whether its check of the destination found nothing. */
export type HealOutcome = HealResult & { page?: string; verdict?: ReportPage['verdict']; isVerified?: boolean };

/** Throws unless this process has every secret that the heal needs. */
export function checkHealSecrets({ spec: { sending, have, messages }, secrets }: HealRequest): void {
  const env = { ...process.env, ...secrets };
  streamOf(sending.target).asTarget.checkSecrets?.(sending.target, env);
  if (have.kind === 'http') secretsOf(have, env, '--have-header-env');
  maskKeyOf(messages, env);
}

async function prepared(settings: Settings, observer: Observer) {
  const request = healRequestOf(settings);
  const asked = await jobOf(recoverySettingsOf(settings));
  if (!(await clusterSettings(settings))) checkHealSecrets(request);
  const { html, sign } = settings;
  if (html === '-') throw new UsageError('A heal prints its result, so --html needs a file.');
  if (html !== undefined) await pagePlaceOf(settings, html, [asked.source.url]);
  if (sign !== undefined && html === undefined)
    throw new UsageError('--sign belongs to the page. Add --html FILE, or run "salvage report --sign KEY" afterwards.');
  if (sign !== undefined) await privateKeyIn(sign);
  return { request, job: await checkNewJob(asked, settings, observer) };
}

/** Recovers and asks the consumer, and sends nothing. */
export async function previewHeal(settings: Settings, observer: Observer): Promise<HealPreview> {
  const {
    request: { spec, secrets },
    job,
  } = await prepared(settings, observer);
  const ledger = await ledgerAt(settings);
  const last = await latestHeal(ledger.store, spec.key);
  const head = { kind: 'heal', status: 'dryRun', target: spec.sending.target.url } as const;
  if (last?.replay && last.before && !last.end) {
    const { selected, sent, refused } = countsOf(await recordedReplay(ledger.store, last.replay));
    const { events, missing: missingBefore } = last.before;
    const notices = [goesOn(last)];
    return {
      ...head,
      events,
      missingBefore,
      selected: selected - sent - refused,
      span: null,
      samples: [],
      notices,
      coverage: last.coverage,
    };
  }
  if ((await runJob(job, settings, observer)).status === 'cancelled') throw new RunStopped('The run was cancelled.');
  const criteria = criteriaOf(spec, job);
  return withSelectionIn(
    ledger,
    { ...criteria, have: criteria.have && { ...criteria.have, secrets } },
    observer.signal,
    async (selection, coverage) => {
      warnOfGaps(coverage, observer);
      const before = await comparisonOf(selection, coverage);
      await refuseStaleFile(ledger.store, { spec, scope: selection.scope }, before);
      const preview = await previewOf(selection, {
        ...spec,
        takes: before.copies ? await firstCopies(selection) : undefined,
      });
      return {
        ...head,
        events: before.events,
        missingBefore: before.missing,
        ...preview,
        notices: [...preview.notices, ...caveatsOf(before)],
        coverage,
      };
    },
  );
}

/** Brings the consumer level with the archive, or goes on with the heal that the same command began. */
export async function heal(settings: Settings, observer: Observer): Promise<HealOutcome> {
  const { request, job } = await prepared(settings, observer);
  const result = await withHealSession(settings, job, request, observer, (_, result) => result);
  if (settings.html === undefined) return result;
  // The source is the ledger's own, and a config file may have these for other commands.
  const ofPage = { ...settings, source: undefined, run: undefined, out: undefined, csv: undefined };
  const { figures, file } = await reportPage(ofPage, observer, { withholds: settings.mask !== undefined });
  return { ...result, page: file, verdict: figures.verdict, isVerified: figures.verify.ok };
}

/** Gives an open heal's replay the new way of sending. Returns the id of the command's last heal, where that has ended. */
async function takeUp({ dest }: Job, { sending, key }: HealSpec, { log }: Observer): Promise<string | undefined> {
  try {
    const store = await openStore(dest);
    const last = await latestHeal(store, key);
    if (last?.replay && !last.end) {
      await writeFile(store, last.replay.name, 'sending', sending);
      log(goesOn(last));
    }
    return last?.end && last.runId;
  } catch (error) {
    // On a cluster, the workers may be the only ones with access.
    if (isOurs(error)) return undefined;
    throw error;
  }
}

/** Runs the heal's workflow to its end. Temporal stays up until `use` has ended. */
export async function withHealSession<T>(
  settings: Settings,
  job: Job,
  { spec, secrets }: HealRequest,
  observer: Observer,
  use: (session: Session, result: HealResult) => T | Promise<T>,
): Promise<T> {
  const [waiting, ended] = [whileWaiting(observer, STOPPED_HEAL), await takeUp(job, spec, observer)];
  const options = {
    queue: healWorkflowId(job.dest.url, spec),
    work: 'embedded',
    log: observer.log,
    env: secrets,
  } as const;
  return withSession(settings, options, async (session) => {
    for (const name of session.embedded ? [] : Object.keys(secrets))
      observer.log(`A URL may hold a secret, so the workers read it from ${name}.`);
    let result = await healIn(session, job, spec, waiting);
    // A crash left the workflow of a heal that had ended. That is closed now, and its answer may be old.
    if (result && result.runId === ended) result = await healIn(session, job, spec, waiting);
    if (result) return use(session, result);
    const store = await openStore(job.dest);
    const record = await latestHeal(store, spec.key);
    if (record?.end?.status !== 'cancelled' || record.runId === ended) throw new RunStopped('The heal was cancelled.');
    return use(session, await healResult(store, record));
  });
}
