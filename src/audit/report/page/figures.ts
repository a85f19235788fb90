import type { Context } from '../../../ledger/context.js';
import { Ledger } from '../../../ledger/ledger.js';
import { messageOf } from '../../../model/errors.js';
import type { Location } from '../../../model/location.js';
import { iso } from '../../../model/time.js';
import { LocalFiles } from '../../../sql/local-files.js';
import { tableView } from '../../../sql/table-views.js';
import { type Verification, type VerifyOptions, verifyDestination } from '../../verify/verify.js';
import { type Balance, type ReportScope, readBalance } from './balance.js';
import { type Coverage, countHours, coverageOf } from './coverage.js';
import { type History, readHistory } from './history.js';
import { type Reason, readReasons } from './rejects.js';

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
  coverage?: Coverage;
  rejects?: Reason[];
  unread: { part: string; error: string }[];
}

/** Verifies the destination, then reads the figures at the very entry that was verified. */
export async function readFigures(
  context: Context,
  dest: Location,
  selection: ReportScope,
  options: VerifyOptions = {},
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
  const { balance, withRejects } = (await unlessDamaged('balance', readBalance(ledger, state, selection))) ?? {};
  const { history, asked = {} } = (await unlessDamaged('history', readHistory(ledger, state, selection))) ?? {};
  const local = new LocalFiles(ledger.store, context.signal);
  const readCoverage = async () => {
    const counts = await countHours(await tableView(ledger, state, local, 'events', window, { org }), window);
    return coverageOf(counts, window, asked, balance?.days.map(({ date }) => date) ?? []);
  };
  const readRejects = async (origins: NonNullable<typeof withRejects>) =>
    origins.length === 0 ? [] : readReasons(await tableView(ledger, state, local, 'rejects', {}, { org }), origins);
  try {
    const timeOf = (time?: number) => (time === undefined ? null : iso(time));
    return {
      ...{ dest: ledger.store.url, sources: Object.keys(state.jobs), org: org ?? null },
      ...{ window: { from: timeOf(window.from), to: timeOf(window.to) }, madeAt: iso(Date.now()) },
      ...{ ledger: { entry: state.version, hash: state.hash }, verify, balance },
      coverage: await unlessDamaged('coverage', readCoverage()),
      rejects: withRejects && (await unlessDamaged('rejects', readRejects(withRejects))),
      ...{ ...history, unread },
    };
  } finally {
    await local.close();
  }
}
