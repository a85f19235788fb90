import { outcomesOf } from '../deliver/outcomes.js';
import type { OutcomeRules } from '../formats/format.js';
import { formatNamed } from '../formats/registry.js';
import { daysOf, surveySource } from '../ingest/plan/survey.js';
import type { Context } from '../ledger/context.js';
import { openLedger } from '../ledger/context.js';
import type { Outcome } from '../ledger/entry.js';
import { removeNewLateCopies } from '../ledger/late-copies.js';
import type { Ledger } from '../ledger/ledger.js';
import { openOrPastRun } from '../ledger/open-run.js';
import { runFolder } from '../ledger/paths.js';
import { isOpen, type RunRecord, type State } from '../ledger/state.js';
import { summaryOf } from '../ledger/summary.js';
import { isOurs, messageOf } from '../model/errors.js';
import { type Job, listsSource } from '../model/job.js';
import { isBronzeSelected } from '../model/module.js';
import type { Outcomes } from '../model/outcomes.js';
import type { RunRef, Summary } from '../model/run.js';
import type { SinkOutcome } from '../model/sink.js';
import { DAY, describeDays, describeWindow, iso } from '../model/time.js';
import { headerNotices } from './header-notices.js';
import { withLooseEnds } from './loose-ends.js';
import { Withdrawals } from './overtaken.js';
import { gaugesOf, standingOf, withCoverage } from './run-coverage.js';

/** Ends the run in the ledger, which stops its stragglers from committing, then clears its work away. */
export async function finishRun(
  context: Context,
  { run, outcome }: { run: RunRef; outcome: Outcome },
): Promise<Summary> {
  context.report({ stage: 'finish' });
  const { runId, job } = run;
  const ledger = await openLedger(context, job.dest);
  const empty = outcome.status === 'completed' && outcome.listed === 0;
  let record = await openOrPastRun(ledger, await ledger.read(), run);
  const { kind } = record;
  const notices = [...outcome.notices];
  const firstSync = kind === 'sync' && job.sync && job.sync.cursor === job.sync.start;
  const whyEmpty =
    empty && isBronzeSelected(job) && (kind === 'recover' || firstSync) && (await explainEmpty(context, job));
  if (kind === 'sync' && job.sync?.behind)
    notices.push('--max-days ended the window early. Sync again for the next part.');
  const { to = 0 } = job.window;
  // A date as the snapshot time means the end of that day.
  if (kind === 'sync' && to > record.startedAt + DAY)
    notices.push(
      `The window ends in the future, at ${iso(to)}, as a --snapshot-time asked. Later syncs start there, and find ` +
        'earlier objects only by their look-back.',
    );
  const { outcomes: rules } = await formatNamed(job.format);
  const withdrawals = new Withdrawals(ledger);
  let ours: Outcome | undefined;
  const after = await ledger.transact(async (state) => {
    record = await openOrPastRun(ledger, state, run);
    ours = isOpen(record)
      ? await withLooseEnds(ledger, state, record, { ...outcome, notices: [...notices] }, withdrawals)
      : undefined;
    ours?.notices.push(...headerNotices(state, record));
    if (ours?.sinks) ours.sinks = withBehindSince(ours.sinks, state, record);
    // An object whose loss was accepted does not count as listed, yet its window is not empty.
    if (whyEmpty && !ours?.acceptedLosses) ours?.notices.push(whyEmpty);
    if (ours && rules) await addOutcomes(context, ours, () => outcomesOf(context, ledger, state, record, rules));
    return ours && { kind: 'finish', runId, outcome: ours };
  });
  // Only the attempt that wrote the run's `finish` entry sends its counters, so no retry can send them again.
  const unsent = kind === 'rollback' ? undefined : await sendOutcomes(job, ours?.outcomes, rules);
  await removeNewLateCopies(ledger, after, runId);
  const summary = await summarise(
    context,
    ledger,
    after,
    ours ? { ...record, status: ours.status, outcome: ours } : record,
  );
  if (unsent) summary.notices.push(unsent);
  try {
    await ledger.store.removeFolder(runFolder(runId));
  } catch (error) {
    summary.notices.push(`Scratch files are left in ${runFolder(runId)}, and do no harm: ${messageOf(error)}`);
  }
  return summary;
}

/** The run has ended by now, so a failure here must not keep its result back. */
async function summarise(context: Context, ledger: Ledger, state: State, run: RunRecord): Promise<Summary> {
  const summary = summaryOf(run);
  try {
    const standing = listsSource(run) ? await standingOf(ledger, state, run) : undefined;
    context.setGauges?.(await gaugesOf(ledger, state, run, standing));
    return standing ? withCoverage(summary, standing) : summary;
  } catch (error) {
    if (!isOurs(error) || context.attempt < 3 || context.signal.aborted) throw error;
    return { ...summary, notices: [...summary.notices, `The window was not checked for gaps: ${messageOf(error)}`] };
  }
}

/** A sink has been behind since the first of the failed deliveries in a row. */
function withBehindSince(sinks: readonly SinkOutcome[], { runs }: State, { startedAt }: RunRecord): SinkOutcome[] {
  const earlier = runs.toSorted((a, b) => a.activeAt - b.activeAt).flatMap(({ outcome }) => outcome?.sinks ?? []);
  return sinks.map((sink) => {
    if (sink.error === undefined) return sink;
    return { ...sink, behindSince: earlier.findLast(({ url }) => url === sink.url)?.behindSince ?? iso(startedAt) };
  });
}

/** A reject file that stays unreadable must not keep the run from ending. */
async function addOutcomes(context: Context, outcome: Outcome, count: () => Promise<Outcomes>): Promise<void> {
  try {
    outcome.outcomes = await count();
  } catch (error) {
    if (context.attempt < 3 || context.signal.aborted) throw error;
    outcome.notices.push(`The failed and unrecoverable rows could not be counted: ${messageOf(error)}`);
  }
}

async function sendOutcomes(
  { cloudwatch }: Job,
  outcomes?: Outcomes,
  rules?: OutcomeRules,
): Promise<string | undefined> {
  if (!cloudwatch || !outcomes || !rules || outcomes.recovered + outcomes.failed + outcomes.unrecoverable === 0)
    return undefined;
  return (await import('../outputs/metrics/cloudwatch.js')).sendCounters(cloudwatch, rules.countersOf(outcomes));
}

async function explainEmpty(context: Context, job: Job): Promise<string> {
  const days = daysOf(await surveySource(await context.open(job.source), { ...job, window: {} }, context.signal));
  if (days.length === 0) return `${job.source.url} holds no objects.`;
  return `No objects in the window (${describeWindow(job.window)}). The source has some for: ${describeDays(days)}.`;
}
