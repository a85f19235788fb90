import { jobOf, syncJobOf } from '../../dist/client/config/job.js';
import { loadSettings } from '../../dist/client/config/load-settings.js';
import { replayRequestOf } from '../../dist/client/config/replay-request.js';
import { identityOf } from '../../dist/client/temporal/identity.js';
import { PAGE_VIEW_CONFIG } from '../support/bad-rows.js';

const places = { source: 's3://archive/main_stream', dest: 's3://lake/recovered' };
const window = { from: '2024-04-01', to: '2024-04-03T12:00' };
const access = {
  ...{ region: 'sa-east-1', sourceEndpoint: 'http://127.0.0.1:9000', destEndpoint: 'http://127.0.0.1:9001' },
  ...{ sourceProfile: 'reader', destProfile: 'writer', requesterPays: true },
  ...{ sourceRole: 'arn:aws:iam::012345678901:role/read', externalId: 'outside' },
};
const tuning = {
  ...{ layout: 'logs/DD.MM.YYYY/HH', marginMinutes: 5, dedupe: false, dedupeDays: 7, compression: 'zstd' },
  ...{ fileMb: 32, packMb: 0, maxRecordMb: 1, maxNesting: 9, maxObjectMb: 50, maxCompressionLayers: 2 },
  ...{ maxWindowDays: 30, bodies: true, layers: 'bronze,silver' },
};
const sinks = {
  sink: ['jsonl://s3://lake/lines', '/data/lines', 'jdbc:postgresql://app@db/events?table=a.b', 'kinesis://events'],
  ...{ dropSink: ['s3://lake/old'], kinesisEndpoint: 'http://127.0.0.1:4567', rate: 50 },
};
const snowplow = { format: 'snowplow', recoveryConfig: PAGE_VIEW_CONFIG };
const outcomes = { failedOutput: 's3://lake/failed', unrecoverableOutput: '/data/lost', cloudwatch: true };

/** Commands whose run or replay must be found again after an upgrade. They are hashed, and never run. */
export const COMMANDS = [
  ['recover', places],
  ['recover', { source: '/data/archive', dest: '/data/table', ...window }],
  ['recover', { org: 'TN-1', dest: places.dest, from: window.from }],
  ['recover', { source: 'az://capture/hub', dest: places.dest, format: 'event-hubs', layout: '{Year}/{Month}/{Day}' }],
  ['recover', { ...places, ...window, ...access, ...tuning }],
  ['recover', { ...places, ...access, ...sinks }],
  ['recover', { ...places, ...sinks, kinesisEndpoint: undefined, sinkEndpoint: 'http://127.0.0.1:9002' }],
  ['recover', { ...places, format: 'JSON', idField: '$.id', timeField: 'meta.at' }],
  ['recover', { ...places, format: 'json' }],
  ['recover', { ...places, format: 'ses' }],
  ['recover', { ...places, format: 'ses', classes: 'Bounce,send' }],
  ['recover', { ...places, ...snowplow }],
  ['recover', { ...places, ...access, ...snowplow, ...outcomes, chainFlows: true }],
  ['recover', { ...places, ...snowplow, cloudwatch: true, cloudwatchEndpoint: 'http://127.0.0.1:4582' }],
  ['sync', places],
  ['sync', { ...places, primordialDate: '2024-04-01', snapshotTime: '2024-05-01', maxDays: 3, lookbackHours: 2 }],
  ['replay', { target: 'https://ledger.example.com/events', ...window, have: '/data/ids.csv', rate: 50 }],
  ['replay', { target: 'https://ledger.example.com/hook/T0K3N?token=x&team=a', headerEnv: 'Authorization=TOKEN' }],
  ['replay', { target: 'sqs://orders.fifo', region: 'sa-east-1', org: 'TN-1', where: "domain = 'x'" }],
  ['replay', { target: 'https://sqs.eu-west-1.amazonaws.com/012345678901/orders', targetProfile: 'sender' }],
  ['replay', { target: 'arn:aws:sns:us-east-1:012345678901:orders', maxRefusals: 3 }],
  ['replay', { target: 'kinesis://events', targetEndpoint: 'http://127.0.0.1:4567', run: '20240402-101500123456' }],
];

/**
 * What a command is known by: a run by its workflow id, a replay by its folder's key. Each with what is stored of it.
 */
export async function identify(verb, given) {
  const settings = await loadSettings(given);
  if (verb === 'replay') {
    const { key, sending } = replayRequestOf(settings);
    return JSON.parse(JSON.stringify({ key, sending }));
  }
  const job = await (verb === 'sync' ? syncJobOf : jobOf)(settings);
  return JSON.parse(JSON.stringify({ ...identityOf(job), job }));
}
