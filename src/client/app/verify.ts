import { randomUUID } from 'node:crypto';
import { publicKeyIn } from '../../audit/evidence/keys.js';
import { checkSignatures } from '../../audit/evidence/signature.js';
import type { Verification } from '../../audit/verify/report.js';
import { inspectDestination, verifyDestination } from '../../audit/verify/verify.js';
import { putInOrder } from '../../maintain/rebuild-files.js';
import { chooseRebuildable } from '../../maintain/rebuildable.js';
import { UsageError } from '../../model/errors.js';
import { coverageOf } from '../../table/coverage/coverage.js';
import type { Settings } from '../config/flags.js';
import { destOf, sourceOverride } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { contextOf } from './context.js';
import { ledgerAt } from './find-run.js';
import { carryOut } from './rollback.js';

const NO_SOURCE = 'The source was not checked. To check it beside the signature, add --deep or --source.';
const LOST_WORK =
  'It and any later entries were lost, and the repair has taken what they did out of the table. Repeat the runs that wrote them.';

/** Checks the files against the ledger, and the ledger against the source. With `repair`, it mends the files first. */
export async function verify(settings: Settings, observer: Observer): Promise<Verification> {
  const { deep, signature } = settings;
  const key = signature === undefined || signature === '-' ? undefined : await publicKeyIn(signature);
  // An auditor may have the destination and the public key, and no way to the source.
  const isAlone = signature !== undefined && !deep && settings.source === undefined && !settings.repair;
  const options = {
    deep,
    source: sourceOverride(settings),
    withoutSource: isAlone,
    withSinks: !isAlone && !settings.skipSinks,
  };
  const { notices = [], repaired, lost = [] } = settings.repair ? await repair(settings, observer) : {};
  const result = await verifyDestination(contextOf(observer), destOf(settings), options);
  const ledger = await ledgerAt(settings);
  const signed = signature === undefined ? undefined : await checkSignatures(ledger.store, result.checked.entries, key);
  const findings = [...lost, ...result.findings, ...(signed?.findings ?? [])];
  const all = {
    ...result,
    ok: findings.length === 0,
    findings,
    notices: [...notices, ...result.notices, ...(isAlone ? [NO_SOURCE] : []), ...(signed?.notices ?? [])],
    ...(signed && { signatures: signed.signatures }),
  };
  const coverage = all.ok ? await coverageOf(ledger, await ledger.read(), {}) : undefined;
  return { ...all, ...(coverage && { coverage }), ...(repaired && { repaired }) };
}

/** Broken files are rebuilt by a rollback of the objects that had rows in them. */
async function repair(settings: Settings, observer: Observer) {
  if (settings.dryRun) throw new UsageError('--repair has no dry run. Leave it out to see what is damaged.');
  const [context, ledger] = [contextOf(observer), await ledgerAt(settings)];
  const report = await inspectDestination(context, destOf(settings), { source: sourceOverride(settings) });
  const repaired: Verification['repaired'] = { rebuilt: [], movedAside: [], movedBack: [] };
  const { findings } = report.result();
  if (findings.some(({ kind }) => kind === 'ledger-gap' || kind === 'ledger-altered'))
    return { repaired, notices: ['Nothing was repaired, since a broken ledger cannot say what the files should be.'] };

  const { damage } = report;
  Object.assign(repaired, await putInOrder(ledger, damage, context.signal));
  // The files now agree with what is left of the ledger, so the check that follows cannot see this loss.
  const lost = findings.filter(({ kind }) => kind === 'ledger-short').map((each) => ({ ...each, message: LOST_WORK }));
  // A day that has to wait for a later one is taken in the next pass.
  for (let { broken } = damage; ; ) {
    const { ids, refusals } = await chooseRebuildable(context, ledger, { broken });
    if (ids.length === 0) return { repaired, notices: refusals, lost };
    const { run } = await carryOut(settings, { files: ids, id: randomUUID() }, observer);
    if (run?.status !== 'completed')
      return { repaired, notices: [...refusals, describeUnread(run?.status ?? 'paused')], lost };
    repaired.rebuilt.push(...broken.filter(({ id }) => ids.includes(id)).map(({ path }) => path));
    broken = broken.filter(({ id }) => !ids.includes(id));
  }
}

const describeUnread = (status: string) =>
  `The objects of the damaged files have left the table, and the run that reads them again is ${status}.`;
