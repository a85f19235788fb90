import { endReplay } from '../../../deliver/replay/end.js';
import { freeze } from '../../../deliver/replay/frozen.js';
import { countsOf, listReplays, type ReplayRecord, writeFile } from '../../../deliver/replay/record.js';
import { readExisting } from '../../../ledger/destination.js';
import { plural } from '../../../model/counts.js';
import { EXIT } from '../../../model/run.js';
import { iso } from '../../../model/time.js';
import { secretsOf } from '../../../outputs/streams/http/secrets.js';
import { openStore } from '../../../stores/open.js';
import { clusterSettings } from '../../../worker/connection.js';
import { ledgerAt } from '../../app/find-run.js';
import { describeList, withSelection } from '../../app/selection.js';
import type { Settings } from '../../config/flags.js';
import { requestOf } from '../../config/replay-request.js';
import type { Command } from '../../config/verbs.js';
import { note, printResult } from '../output.js';
import { driveReplay, refOf } from '../replay/drive.js';
import { printReplay } from '../replay-lines.js';

const SAMPLES = 3;
const SAMPLE_LENGTH = 200;
const AGAIN = 'Add --again to select and send anew.';

export const run: Command = async (settings) => {
  const { key, sending, secretUrl } = requestOf(settings);
  const { target } = sending;
  const ledger = await ledgerAt(settings);
  const { store } = ledger;
  await readExisting(ledger);
  const latest = (await listReplays(store, `${key}-`)).at(-1);
  if (settings.dryRun) return preview(settings, target.url, latest);
  if (latest?.end) {
    // A crash may have left its frozen events.
    await endReplay({ open: openStore }, { replay: refOf(settings, latest), status: latest.end.status });
    const notices = [`It ended at ${iso(latest.end.endedAt)}, so nothing was sent now. ${AGAIN}`];
    if (!settings.again) return printReplay(settings, latest, { notices, alreadyEnded: true });
  }

  // The worker's threads are started later, with a copy of this environment.
  if (target.urlEnv) process.env[target.urlEnv] = secretUrl;
  if (target.kind === 'http' && !(await clusterSettings(settings))) secretsOf(target);
  if (latest && !latest.end) {
    await writeFile(store, latest.name, 'sending', sending);
    return driveReplay(settings, latest, {});
  }
  const name = `${key}-${Number(latest?.name.slice(key.length + 1) ?? 0) + 1}`;
  const record = await withSelection(settings, async (selection) => {
    if (selection.list) note(describeList(selection.list));
    return selection.count > 0 ? freeze(store, name, sending, selection.events()) : undefined;
  });
  if (record) return driveReplay(settings, record, { isNew: true });
  const nothing = { kind: 'replay', status: 'completed', target: target.url, selected: 0, sent: 0, refused: 0 };
  printResult(settings, nothing, ['No event is selected, so nothing was sent.']);
  return EXIT.complete;
};

async function preview(settings: Settings, target: string, latest: ReplayRecord | undefined): Promise<number> {
  const samples: { id: string; time: string | null; message: string }[] = [];
  let [from, to]: (number | undefined)[] = [];
  const selected = await withSelection(settings, async (selection) => {
    if (selection.list) note(describeList(selection.list));
    for await (const { id, time, message } of selection.events()) {
      from ??= time ?? undefined;
      to = time ?? to;
      if (samples.length === SAMPLES) continue;
      const start = Buffer.from(message).toString().slice(0, SAMPLE_LENGTH);
      samples.push({ id, time: time === null ? null : iso(time), message: start });
    }
    return selection.count;
  });
  const span = from === undefined || to === undefined ? null : { from: iso(from), to: iso(to) };
  const notices = latest && !(latest.end && settings.again) ? [noticeOf(latest)] : [];
  const result = { kind: 'replay', status: 'dryRun', target, selected, sent: 0, refused: 0, span, samples, notices };
  printResult(settings, result, [
    `${plural(selected, 'event')} selected for ${target}${span ? `, from ${span.from} to ${span.to}` : ''}. Nothing was sent.`,
    ...samples.map(({ time, id, message }) => `  ${time ?? '-'}  ${id}  ${message}`),
    ...notices,
  ]);
  return EXIT.complete;
}

function noticeOf(record: ReplayRecord): string {
  const { selected, sent, refused } = countsOf(record);
  if (record.end) return `Replay ${record.runId} of this command is ${record.end.status}. ${AGAIN}`;
  return `Replay ${record.runId} is open, so this command would send only its ${plural(selected - sent - refused, 'remaining event')}.`;
}
