import type { StoredRow } from '../../../formats/format.js';
import { formatOf } from '../../../formats/registry.js';
import { rereaderOf } from '../../../ingest/convert/reread.js';
import type { Context } from '../../../ledger/context.js';
import { Ledger } from '../../../ledger/ledger.js';
import { type Coverage, type GapRecord, gapRecordsOf } from '../../../model/coverage.js';
import { messageOf } from '../../../model/errors.js';
import type { Location } from '../../../model/location.js';
import type { MessageOptions } from '../../../model/message-options.js';
import { iso } from '../../../model/time.js';
import { LocalFiles } from '../../../sql/local-files.js';
import { tableView } from '../../../sql/table-views.js';
import { coverageOf } from '../../../table/coverage/coverage.js';
import { type ConsumerStanding, standingsOf } from '../../evidence/consumers.js';
import { type EvidenceRecord, isAbout, readEvidence, toEvidenceRecord } from '../../evidence/records.js';
import type { Signature } from '../../evidence/signature.js';
import { type Verification, type VerifyOptions, verifyDestination } from '../../verify/verify.js';
import { type Balance, type ReportScope, readBalance } from './balance.js';
import { differenceOf } from './conflicts.js';
import { type History, readHistory } from './history.js';
import { countHours, type Hours, hoursOf } from './hours.js';
import { rowMasker, withheld } from './masking.js';
import { type Reason, readReasons } from './rejects.js';
import type { Repair } from './repairs.js';

/** What is known of the window, with its events by the hour. `gaps` are the spans of that state. */
export type PageCoverage = Coverage & Hours & { gaps: GapRecord[] };

/** All that the page shows. A part is absent only where `unread` says why. */
export interface Figures extends Partial<History> {
  dest: string;
  sources: string[];
  org: string | null;
  window: { from: string | null; to: string | null };
  madeAt: string;
  ledger: { entry: number; hash: string | null };
  verify: Verification & { deep: boolean };
  balance?: Balance;
  coverage?: PageCoverage;
  rejects?: Reason[];
  repairs?: Repair[];
  evidence?: EvidenceRecord[];
  consumers?: ConsumerStanding[];
  /** The one that was made for this page. */
  signature?: Signature;
  unread: { part: string; error: string }[];
}

export interface FigureOptions extends VerifyOptions {
  /** Either way the samples of rejects are withheld. With masks, a conflict shows how its masked copies differ. */
  masking?: MessageOptions | 'withhold';
}

/** Verifies the destination, then reads the figures at the very entry that was verified. */
export async function readFigures(
  context: Context,
  dest: Location,
  selection: ReportScope,
  { masking, ...options }: FigureOptions = {},
): Promise<Figures> {
  const verify = { ...(await verifyDestination(context, dest, options)), deep: options.deep ?? false };
  const ledger = new Ledger(await context.open(dest));
  const state = await ledger.replay(verify.checked.entries);
  const unread: Figures['unread'] = [];
  // The page matters most when the destination is damaged. So after findings, an unreadable part is noted, not thrown.
  const unlessDamaged = <T>(part: string, reading: Promise<T>) =>
    reading.catch((error: unknown) => {
      if (verify.ok) throw error;
      unread.push({ part, error: messageOf(error) });
      return undefined;
    });

  const { org, window } = selection;
  const { balance, withRejects, repairs } =
    (await unlessDamaged('balance', readBalance(ledger, state, selection))) ?? {};
  const { history, asked = {} } = (await unlessDamaged('history', readHistory(ledger, state, selection))) ?? {};
  const local = new LocalFiles(ledger.store, context.signal);
  const readHours = async () => {
    const counts = await countHours(await tableView(ledger, state, local, 'events', window, { org }), window);
    return hoursOf(counts, window, asked, balance?.days.map(({ date }) => date) ?? []);
  };
  const readCoverage = async (): Promise<PageCoverage> => {
    const coverage = await coverageOf(ledger, state, selection);
    const hours = (await unlessDamaged('events', readHours())) ?? { hours: [], untimed: coverage.untimed, stray: 0 };
    return { ...coverage, ...hours, gaps: gapRecordsOf(coverage) };
  };
  const reread = rereaderOf(context, ledger, state, options.source);
  const readRejects = async (objects: NonNullable<typeof withRejects>) => {
    if (objects.length === 0) return [];
    const view = await tableView(ledger, state, local, 'rejects', {}, { org });
    const reasons = await readReasons(view, objects, async (filed, isIt) =>
      masking && !mask ? undefined : differenceOf({ ledger, state, reread, mask }, filed, isIt),
    );
    return masking ? withheld(reasons) : reasons;
  };
  const readConsumers = async () => {
    const recorded = (await readEvidence(ledger, state)).filter((each) => isAbout(each, selection));
    // Without a window, a page is about what the runs were asked for.
    const about = { org, window: { from: window.from ?? asked.from, to: window.to ?? asked.to } };
    return { evidence: recorded.map(toEvidenceRecord), consumers: await standingsOf(ledger, state, recorded, about) };
  };
  let mask: ((row: StoredRow) => StoredRow) | undefined;
  try {
    if (typeof masking === 'object' && verify.ok)
      mask = await rowMasker(
        masking,
        await formatOf(state.destination),
        await tableView(ledger, state, local, 'events', window, { org }),
      );
    const timeOf = (time?: number) => (time === undefined ? null : iso(time));
    return {
      ...{ dest: ledger.store.url, sources: Object.keys(state.jobs), org: org ?? null },
      ...{ window: { from: timeOf(window.from), to: timeOf(window.to) }, madeAt: iso(Date.now()) },
      ...{ ledger: { entry: state.version, hash: state.hash }, verify, balance },
      coverage: await unlessDamaged('coverage', readCoverage()),
      rejects: withRejects && (await unlessDamaged('rejects', readRejects(withRejects))),
      ...(await unlessDamaged('evidence', readConsumers())),
      ...{ ...history, repairs, unread },
    };
  } finally {
    await local.close();
  }
}
