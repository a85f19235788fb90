// docs/runbook.md through the library. It imports nothing but `salvage`, and is compiled strictly against the package.
// Arguments: the archive, the destination, a scratch folder, and the consumer's URL. It prints what it learnt as JSON.

import {
  cancel,
  compact,
  type DiffResult,
  deliver,
  diff,
  doctor,
  exportEvents,
  liveStatus,
  pause,
  plan,
  type ReplayOptions,
  type ReplayProgress,
  recover,
  replay,
  report,
  resume,
  retry,
  trace,
  UsageError,
  vacuum,
  verify,
} from 'salvage';

const [source = '', dest = '', folder = '', consumer = ''] = process.argv.slice(2);
const window = { from: new Date('2024-04-01T09:00Z'), to: new Date('2024-04-01T14:00Z') };
const have = `${folder}/ids.csv`;
/** The consumer writes the ids that it has to that file. */
const exportIds = () => fetch(`${consumer}/export`, { method: 'POST' });
const countsOf = ({ events, missing, notInArchive }: DiffResult) => ({ events, missing, notInArchive });

const { ok } = await doctor({ source, dest });
const { toRead, gaps } = await plan({ source, dest, ...window });
const summary = await recover({ source, dest, ...window });

await exportIds();
const before = await diff({ dest, ...window, have });
const { copies } = await trace({ dest, id: before.samples.missing[0] });
const { exported, form } = await exportEvents({ dest, ...window, have, out: `${folder}/missing.jsonl` });

const sending: ReplayOptions & { dryRun?: false } = {
  ...{ dest, ...window, have, target: `${consumer}/events?token=s3cret` },
  ...{ headerEnv: 'Authorization=LEDGER_TOKEN', rate: 20 },
};
const preview = await replay({ ...sending, dryRun: true });

let underWay: (progress: ReplayProgress) => void = () => {};
const begun = new Promise<ReplayProgress>((resolve) => {
  underWay = resolve;
});
const replaying = replay({ ...sending, onProgress: underWay });
await begun;
const steered = [await pause({ dest }), await liveStatus({ dest }), await resume({ dest })].map(({ status }) => status);
const { status, selected, sent, refused } = await replaying;

await exportIds();
const after = await diff({ dest, ...window, have });
const page = await report({ dest, ...window, html: `${folder}/incident.html` });
const [firstRun] = await report({ dest });

const upkeep = {
  retried: (await retry({ dest })).objects.read,
  delivered: (await deliver({ dest })).status,
  compacted: (await compact({ dest })).status,
  vacuumed: (await vacuum({ dest, retainHours: 0, dryRun: true })).status,
  verified: (await verify({ dest, deep: true })).ok,
};

const refusal = (error: unknown) => (error instanceof UsageError ? error.message : `Not a UsageError: ${error}`);
const refusals = [
  await cancel({ dest }).catch(refusal),
  // @ts-expect-error: a vacuum is not narrowed by organisation
  await vacuum({ dest, org: 'tn-1' }).catch(refusal),
  // @ts-expect-error: a time is text or a Date
  await plan({ source, from: 1711962000000 }).catch(refusal),
  await diff({ dest, have, from: new Date('never') }).catch(refusal),
];

console.log(
  JSON.stringify({
    ...{ ok, toRead: toRead.objects, gaps, window: summary.window, written: summary.written },
    ...{ before: countsOf(before), fates: copies.map(({ fate }) => fate), exported, form, span: preview.span },
    ...{ steered, replayed: { status, selected, sent, refused }, after: countsOf(after) },
    ...{ verdict: page.verdict.level, firstRun: [firstRun?.status, firstRun?.written], upkeep, refusals },
    secretsInEnv: Object.values(process.env).filter((value) => value?.includes('s3cret')),
  }),
);
