// What help and the reference say beside a verb's summary: the task that it serves, and an example.

import type { VerbName } from './verbs.js';

/** In the order of help. */
export const TASKS = {
  recover: 'Recover events',
  look: 'Look at the table',
  send: 'Get events back to a system',
  steer: 'Steer a run or a replay',
  mend: 'Check and mend',
  keep: 'Keep a table current',
  setUp: 'Set up',
} as const;

const entry = (task: keyof typeof TASKS, example: string) => ({ task, example: `salvage ${example}` });

/** In the order of help. */
export const GUIDE: Readonly<Record<VerbName, ReturnType<typeof entry>>> = {
  demo: entry('recover', 'demo ./demo'),
  inspect: entry('recover', 'inspect --source s3://my-archive'),
  doctor: entry('recover', 'doctor --source s3://my-archive --dest ./recovered'),
  plan: entry('recover', 'plan --source s3://my-archive --from 2024-04-01 --to 2024-04-03'),
  recover: entry('recover', 'recover --source s3://my-archive --dest ./recovered --from 3h'),

  query: entry('look', 'query --dest ./recovered "select date, count(*) from events group by date"'),
  trace: entry('look', 'trace evt-1042 --dest ./recovered'),
  report: entry('look', 'report --dest ./recovered --html incident.html'),
  schema: entry('look', 'schema --dest ./recovered'),
  ddl: entry('look', 'ddl athena --dest s3://my-lake/recovered'),

  heal: entry(
    'send',
    'heal --source s3://my-archive --dest ./recovered --from 7h --to 15m --have https://example.com/ids --target https://example.com/events',
  ),
  approve: entry('steer', 'approve --dest ./recovered'),
  diff: entry('send', 'diff --dest ./recovered --have ids.csv'),
  export: entry('send', 'export --dest ./recovered --have ids.csv --out missing.jsonl'),
  replay: entry('send', 'replay --dest ./recovered --have ids.csv --target https://example.com/events --dry-run'),
  deliver: entry('send', 'deliver --dest ./recovered'),

  status: entry('steer', 'status --dest ./recovered --watch'),
  pause: entry('steer', 'pause --dest ./recovered'),
  resume: entry('steer', 'resume --dest ./recovered'),
  cancel: entry('steer', 'cancel --dest ./recovered'),
  retry: entry('steer', 'retry --dest ./recovered'),

  verify: entry('mend', 'verify --dest ./recovered --deep'),
  rollback: entry('mend', 'rollback --dest ./recovered --from 2024-04-02 --to 2024-04-02 --dry-run'),
  restore: entry('mend', 'restore --dest ./recovered --dry-run'),
  repair: entry('mend', 'repair ./mended --dest ./recovered'),
  'accept-loss': entry('mend', 'accept-loss 2024/04/01/10/part-7 --dest ./recovered --reason "Expired" --dry-run'),

  sync: entry('keep', 'sync --source s3://my-archive --dest ./recovered'),
  watch: entry('keep', 'watch --dest ./recovered --interval 30s'),
  schedule: entry('keep', 'schedule create --dest ./recovered --every 15m'),
  compact: entry('keep', 'compact --dest ./recovered'),
  vacuum: entry('keep', 'vacuum --dest ./recovered --dry-run'),

  server: entry('setUp', 'server'),
  worker: entry('setUp', 'worker --address temporal.example.com:7233'),
  completion: entry('setUp', 'completion bash'),
};
