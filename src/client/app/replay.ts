import { endReplay } from '../../deliver/replay/end.js';
import { freeze } from '../../deliver/replay/frozen.js';
import { countsOf, listReplays, type ReplayRecord, writeFile } from '../../deliver/replay/record.js';
import { readExisting } from '../../ledger/destination.js';
import { plural } from '../../model/counts.js';
import type { Coverage } from '../../model/coverage.js';
import type { ReplayCounts } from '../../model/replay.js';
import { iso } from '../../model/time.js';
import { streamOf } from '../../outputs/registry.js';
import { openStore } from '../../stores/open.js';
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

const SAMPLES = 3;
const SAMPLE_LENGTH = 200;
const AGAIN = 'Add --again to select and send anew.';

const NOT_SELECTED_ANEW = 'Events that were recovered since it began, and changes to --have, were not looked at.';

/** What a replay would send. */
export interface ReplayPreview extends ReplayCounts {
  kind: 'replay';
  status: 'dryRun';
  target: string;
  /** The times of the first and the last event. */
  span: { from: string; to: string } | null;
  /** The first events, each with the start of its message. */
  samples: { id: string; time: string | null; message: string }[];
  notices: string[];
  coverage: Coverage;
}

/** The request, and the latest replay that the same command began. */
async function lookUp(settings: Settings) {
  const request = replayRequestOf(settings);
  const ledger = await ledgerAt(settings);
  await readExisting(ledger);
  return { ...request, store: ledger.store, latest: (await listReplays(ledger.store, `${request.key}-`)).at(-1) };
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
  const { key, sending, secrets, store, latest } = await lookUp(settings);
  if (latest?.end) {
    const ref = replayRefOf(settings, latest);
    // A crash may have left its frozen events behind. Ending it again removes them.
    await endReplay({ open: openStore }, { replay: ref, status: latest.end.status });
    if (!settings.again) {
      const result = await replayResult(ref);
      const notice = `It ended at ${iso(latest.end.endedAt)}, so nothing was sent now. ${NOT_SELECTED_ANEW} ${AGAIN}`;
      return {
        ...result,
        alreadyEnded: true,
        notices: [...result.notices, notice],
        coverage: await coverageOfBegun(settings, latest, observer),
      };
    }
  }

  const { target } = sending;
  if (!(await clusterSettings(settings)))
    streamOf(target).asTarget.checkSecrets?.(target, { ...process.env, ...secrets });
  let record = latest?.end ? undefined : latest;
  const isNew = !record;
  if (record) {
    await writeFile(store, record.name, 'sending', sending);
    observer.log(NOT_SELECTED_ANEW);
  }
  const name = `${key}-${Number(latest?.name.slice(key.length + 1) ?? 0) + 1}`;
  const coverage = record
    ? await coverageOfBegun(settings, record, observer)
    : await withSelection(settings, observer, async (selection, coverage) => {
        if (selection.count > 0) record = await freeze(store, name, sending, selection.events(), coverage);
        return coverage;
      });
  if (!record)
    return {
      kind: 'replay',
      status: 'completed',
      target: target.url,
      selected: 0,
      sent: 0,
      refused: 0,
      notices: [],
      coverage,
    };
  await driveReplay(settings, record, observer, { isNew, secrets });
  return { ...(await replayResult(replayRefOf(settings, record), { ifOpen: replayGoesOn(record) })), coverage };
}

export async function previewReplay(settings: Settings, observer: Observer): Promise<ReplayPreview> {
  const { sending, latest } = await lookUp(settings);
  const samples: ReplayPreview['samples'] = [];
  let [from, to]: (number | undefined)[] = [];
  const { selected, coverage } = await withSelection(settings, observer, async (selection, coverage) => {
    for await (const { id, time, message } of selection.events()) {
      from ??= time ?? undefined;
      to = time ?? to;
      if (samples.length === SAMPLES) continue;
      const start = [...Buffer.from(message).toString('utf8', 0, 4 * SAMPLE_LENGTH)].slice(0, SAMPLE_LENGTH).join('');
      samples.push({ id, time: time === null ? null : iso(time), message: start });
    }
    return { selected: selection.count, coverage };
  });
  const span = from === undefined || to === undefined ? null : { from: iso(from), to: iso(to) };
  const notices = latest && !(latest.end && settings.again) ? [noticeOf(latest)] : [];
  return {
    kind: 'replay',
    status: 'dryRun',
    target: sending.target.url,
    selected,
    sent: 0,
    refused: 0,
    span,
    samples,
    notices,
    coverage,
  };
}

function noticeOf(record: ReplayRecord): string {
  const { selected, sent, refused } = countsOf(record);
  if (record.end) return `Replay ${record.runId} of this command is ${record.end.status}. ${AGAIN}`;
  return `Replay ${record.runId} is open, so this command would send only its ${plural(selected - sent - refused, 'remaining event')}.`;
}
