import { maskKeyOf } from '../../deliver/mask/modes.js';
import { endReplay } from '../../deliver/replay/end.js';
import { freezeSelection } from '../../deliver/replay/freeze-selection.js';
import { type Preview, previewOf } from '../../deliver/replay/preview.js';
import { countsOf, listReplays, type ReplayRecord, writeFile } from '../../deliver/replay/record.js';
import { refusedEventsOf } from '../../deliver/replay/refusals.js';
import { readExisting } from '../../ledger/destination.js';
import { thisActor } from '../../ledger/evidence.js';
import { plural } from '../../model/counts.js';
import type { Coverage } from '../../model/coverage.js';
import { UsageError } from '../../model/errors.js';
import type { MessageOptions } from '../../model/message-options.js';
import type { ReplayCounts } from '../../model/replay.js';
import { iso } from '../../model/time.js';
import { streamOf } from '../../outputs/registry.js';
import { openStore } from '../../stores/open.js';
import type { Store } from '../../stores/store.js';
import { clusterSettings } from '../../worker/connection.js';
import type { Settings } from '../config/flags.js';
import { replayRequestOf } from '../config/replay-request.js';
import type { Observer } from '../temporal/observer.js';
import { driveReplay, replayGoesOn, replayRefOf } from '../temporal/replay.js';
import { warnOf } from './coverage.js';
import { ledgerAt } from './find-run.js';
import type { ReplayResult } from './replay-result.js';
import { replayResult } from './replay-result.js';
import { coverageOfSelection, withSelection } from './selection.js';

const AGAIN = 'Add --again to select and send anew.';

const NOT_SELECTED_ANEW = 'Events that were recovered since it began, and changes to --have, were not looked at.';

/** What a replay would send. */
export interface ReplayPreview extends ReplayCounts, Preview {
  kind: 'replay';
  status: 'dryRun';
  target: string;
  coverage: Coverage;
}

/** The request, and the latest replay that the same command began. */
async function lookUp(settings: Settings) {
  const request = replayRequestOf(settings);
  if (settings.refused && settings.again)
    throw new UsageError('--refused sends only the refused events, and --again all. Choose one.');
  const ledger = await ledgerAt(settings);
  await readExisting(ledger);
  const latest = (await listReplays(ledger.store, `${request.key}-`)).at(-1);
  if (latest && (!latest.end || settings.refused)) refuseOtherMessages(latest, request.messages);
  return { ...request, store: ledger.store, latest };
}

const flagsOf = ({ body, masks = [], orderBy }: MessageOptions = {}) =>
  [
    body && `--body ${body}`,
    ...masks.map(({ path, mode }) => `--mask ${path}=${mode}`),
    orderBy && `--order-by ${orderBy}`,
  ]
    .filter(Boolean)
    .join(' ');

/** The messages were made as the replay began. A new mask would seem to apply to them, and would not. */
function refuseOtherMessages({ runId, about, end }: ReplayRecord, asked: MessageOptions): void {
  const had = flagsOf(about?.messages);
  if (had === flagsOf(asked)) return;
  const other = end
    ? 'send all anew with --again'
    : `end it with "salvage cancel --run ${runId}" and start anew with --again`;
  throw new UsageError(
    `Replay ${runId} of this command began with ${had || 'no --body, --mask or --order-by'}. Give the same, or ${other}.`,
  );
}

/** For `--refused`: the settings that select the events which the latest replay had refused. */
async function choiceOf(
  settings: Settings,
  store: Store,
  latest: ReplayRecord | undefined,
): Promise<{ settings: Settings } & Partial<Awaited<ReturnType<typeof refusedEventsOf>>>> {
  if (!settings.refused) return { settings };
  if (!latest?.end) {
    const fault = latest
      ? `Replay ${latest.runId} has not ended. ${replayGoesOn(latest)}`
      : 'Repeat the flags of the replay that had refusals, and add --refused.';
    throw new UsageError(
      `No ended replay has this selection and target, so there is nothing for --refused to send. ${fault}`,
    );
  }
  const others = {
    have: undefined,
    haveQuery: undefined,
    haveHeaderEnv: undefined,
    idColumn: undefined,
    where: undefined,
    run: undefined,
  };
  return { settings: { ...settings, ...others }, ...(await refusedEventsOf(store, latest.name)) };
}

/**
 * A replay sends what the table had as it began, whatever has been recovered since. The first release did not record
 * that.
 */
async function coverageOfBegun(settings: Settings, { coverage }: ReplayRecord, observer: Observer): Promise<Coverage> {
  if (coverage) return warnOf(coverage, observer);
  const now = await coverageOfSelection(settings);
  const remark = 'This is the coverage of the table now. That at the start of the replay is not recorded.';
  return warnOf({ ...now, unchecked: [...now.unchecked, remark] }, observer);
}

/** Sends the selected events to the target, or goes on with the replay that the same command began. */
export async function replay(settings: Settings, observer: Observer): Promise<ReplayResult> {
  const { key, sending, messages, secrets, store, latest } = await lookUp(settings);
  if (latest?.end) {
    const ref = replayRefOf(settings, latest);
    // A crash may have left its frozen events behind. Ending it again removes them.
    await endReplay({ open: openStore }, { replay: ref, status: latest.end.status });
    if (!settings.again && !(settings.refused && latest.progress.refused > 0)) {
      const result = await replayResult(ref);
      const notice = `It ended at ${iso(latest.end.endedAt)}, so nothing was sent now. ${NOT_SELECTED_ANEW} ${AGAIN}`;
      const coverage = await coverageOfBegun(settings, latest, observer);
      return { ...result, alreadyEnded: true, notices: [...result.notices, notice], coverage };
    }
  }

  const { target } = sending;
  if (!(await clusterSettings(settings)))
    streamOf(target).asTarget.checkSecrets?.(target, { ...process.env, ...secrets });
  const isOfRefused = latest?.about?.scope.narrowedBy?.includes('refused');
  let record = latest?.end || (settings.refused && !isOfRefused) ? undefined : latest;
  const isNew = !record;
  let coverage: Coverage;
  if (record) {
    await writeFile(store, record.name, 'sending', sending);
    observer.log(NOT_SELECTED_ANEW);
    coverage = await coverageOfBegun(settings, record, observer);
  } else {
    maskKeyOf(messages);
    const { settings: chosen, ids, takes } = await choiceOf(settings, store, latest);
    const name = `${key}-${Number(latest?.name.slice(key.length + 1) ?? 0) + 1}`;
    const plan = { name, sending, messages, by: thisActor(), takes };
    [record, coverage] = await withSelection(
      chosen,
      observer,
      async (selection, known) =>
        [selection.count > 0 ? await freezeSelection(store, selection, known, plan) : undefined, known] as const,
      { ids },
    );
    const gone = ids && latest ? latest.progress.refused - (record?.selected ?? 0) : 0;
    if (gone > 0) observer.log(`The table no longer has ${plural(gone, 'refused event')}, which cannot be sent.`);
    if (record) refuseOtherMessages(record, messages);
    for (const notice of record?.about?.notices ?? []) observer.log(notice);
  }
  if (!record)
    return {
      kind: 'replay',
      status: 'completed',
      target: target.url,
      selected: 0,
      sent: 0,
      refused: 0,
      unsent: 0,
      notices: [],
      coverage,
    };
  await driveReplay(settings, record, observer, { isNew, secrets });
  return { ...(await replayResult(replayRefOf(settings, record), { ifOpen: replayGoesOn(record) })), coverage };
}

export async function previewReplay(settings: Settings, observer: Observer): Promise<ReplayPreview> {
  const { sending, messages, store, latest } = await lookUp(settings);
  const { settings: chosen, ids, takes } = await choiceOf(settings, store, latest);
  const { notices, ...preview } = await withSelection(
    chosen,
    observer,
    async (selection, coverage) => ({ ...(await previewOf(selection, { sending, messages, takes })), coverage }),
    { ids },
  );
  if (latest && !(latest.end && (settings.again || settings.refused))) notices.push(noticeOf(latest));
  return { kind: 'replay', status: 'dryRun', target: sending.target.url, sent: 0, refused: 0, ...preview, notices };
}

function noticeOf(record: ReplayRecord): string {
  const { selected, sent, refused } = countsOf(record);
  if (record.end) return `Replay ${record.runId} of this command is ${record.end.status}. ${AGAIN}`;
  return `Replay ${record.runId} is open, so this command would send only its ${plural(selected - sent - refused, 'remaining event')}.`;
}
