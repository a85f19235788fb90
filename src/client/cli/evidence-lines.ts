import { doubtsIn, type EvidenceRecord, unconfirmedOf } from '../../audit/evidence/records.js';
import { grouped } from '../../model/counts.js';
import { csvCell } from '../../model/csv.js';
import { kebab } from '../../model/flag.js';
import { EXIT } from '../../model/run.js';
import type { EvidenceReport } from '../app/evidence.js';
import type { Settings } from '../config/flags.js';
import { print, printResult, tableLines } from './output.js';

const HEADER = [
  'id',
  'action',
  'status',
  'by',
  'from',
  'to',
  'list',
  'target',
  'missing',
  'sent',
  'refused',
  'missing after',
];

function cellsOf(record: EvidenceRecord): string[] {
  const { runId, action, status, by, from, to, listSha256, target, missingBefore, sent, refused, missingAfter, heal } =
    record;
  const times = [from, to].map((time) => time?.replace(/\.\d+Z$/, 'Z') ?? '');
  const counts = [missingBefore, sent, refused, missingAfter].map((count) => (count === null ? '' : grouped(count)));
  return [
    runId,
    heal === null ? action : `${action} of heal`,
    status,
    by ?? '',
    ...times,
    listSha256?.slice(0, 12) ?? '',
    target ?? '',
    ...counts,
  ];
}

export function evidenceLines({ evidence, consumers }: EvidenceReport): string[] {
  if (evidence.length === 0) return ['No diff, replay or heal is recorded.'];
  const standings =
    consumers.length > 0
      ? consumers.map(({ detail }) => detail)
      : ['Not confirmed whole: no consumer was asked what it has.'];
  return [
    ...tableLines(HEADER, evidence.map(cellsOf)),
    ...standings,
    ...unconfirmedOf(evidence),
    ...doubtsIn(evidence),
  ];
}

export function printEvidence(settings: Settings, report: EvidenceReport): number {
  const [first] = report.evidence;
  const header = first
    ? [
        Object.keys(first)
          .map((name) => kebab(name).replaceAll('-', '_'))
          .join(),
      ]
    : [];
  if (settings.csv) print(...header, ...report.evidence.map((record) => Object.values(record).map(csvCell).join()));
  else printResult(settings, report, evidenceLines(report));
  return EXIT.complete;
}
