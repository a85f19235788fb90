import { type ConsumerStanding, standingsOf } from '../../audit/evidence/consumers.js';
import { privateKeyIn } from '../../audit/evidence/keys.js';
import { type EvidenceRecord, isAbout, readEvidence, toEvidenceRecord } from '../../audit/evidence/records.js';
import { type Signature, signLedger } from '../../audit/evidence/signature.js';
import { verifyDestination } from '../../audit/verify/verify.js';
import { readExisting } from '../../ledger/destination.js';
import { plural } from '../../model/counts.js';
import { UsageError } from '../../model/errors.js';
import { parseWindow } from '../../model/time.js';
import type { Settings } from '../config/flags.js';
import { destOf, orgOf } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { contextOf } from './context.js';
import { ledgerAt } from './find-run.js';

export interface EvidenceReport {
  evidence: EvidenceRecord[];
  consumers: ConsumerStanding[];
}

/** Each diff, replay and heal, and what they show of each consumer. */
export async function evidenceReport(settings: Settings): Promise<EvidenceReport> {
  const ledger = await ledgerAt(settings);
  const state = await readExisting(ledger);
  const selection = { org: orgOf(settings), window: parseWindow(settings.from, settings.to) };
  const all = (await readEvidence(ledger, state)).filter((recorded) => isAbout(recorded, selection));
  const run = settings.run?.trim();
  const chosen = all.filter(({ runId, heal }) => run === undefined || run === runId || run === heal);
  if (run !== undefined && chosen.length === 0)
    throw new UsageError(`${ledger.store.url} has no diff, replay or heal "${run}".`);
  return { evidence: chosen.map(toEvidenceRecord), consumers: await standingsOf(ledger, state, all, selection) };
}

/** A signature is about the destination, so it can be made after the source has changed or expired. */
export const verifyForSigning = (settings: Settings, observer: Observer) =>
  verifyDestination(contextOf(observer), destOf(settings), { withoutSource: true });

/** Verifies the destination, and signs the entry that was verified. */
export async function signReport(settings: Settings & { sign: string }, observer: Observer): Promise<Signature> {
  const key = await privateKeyIn(settings.sign);
  const { findings, checked } = await verifyForSigning(settings, observer);
  if (findings.length > 0)
    throw new Error(
      `Nothing was signed, since verify has ${plural(findings.length, 'finding')}. "salvage verify" shows them.`,
    );
  return signLedger((await ledgerAt(settings)).store, checked.entries, key);
}
