import * as z from 'zod';
import { UsageError } from '../../../model/errors.js';
import { flag, type SettingsOf, variableName } from '../../../model/flag.js';

export const BATCH_FORMATS = ['array', 'lines'] as const;
export type BatchFormat = (typeof BATCH_FORMATS)[number];

const DEDUPES_BY = ['key', 'id'] as const;

export const flags = {
  headerEnv: {
    ...flag.text('name=var', "send a header with the value of the worker's variable; repeatable"),
    repeatable: true,
  },
  signEnv: flag.text('var', "sign as Standard Webhooks specifies, with the secret in the worker's variable"),
  acceptStatus: flag.list('count these statuses as sent, such as 409 for "already have it"'),
  batchFormat: flag.choice(BATCH_FORMATS, 'how an HTTP request holds a --batch (default: array)'),
  dedupesBy: flag.choice(
    DEDUPES_BY,
    "how the target tells a repeat in a --batch: by the request's key, or by each event's id",
  ),
} as const;

/** What a replay stores of those flags, beside the headers. */
export const optionsSchema = z.object({
  signEnv: z.string().optional(),
  acceptStatus: z.array(z.number()).optional(),
  batchFormat: z.enum(BATCH_FORMATS).optional(),
  dedupesBy: z.enum(DEDUPES_BY).optional(),
});

/** These say that the event was not looked at, so they cannot mean that the consumer has it. */
const NEVER_ACCEPTED = [401, 403, 407, 408, 425, 429];

function statusOf(text: string): number {
  const status = Number(text);
  if (/^[2-4]\d\d$/.test(text) && !NEVER_ACCEPTED.includes(status)) return status;
  throw new UsageError(
    `--accept-status "${text}" cannot mean that the consumer has the event. ` +
      `Give a status such as 409: one below 500, and none of ${NEVER_ACCEPTED.join(', ')}.`,
  );
}

export function optionsOf({ signEnv, acceptStatus, batchFormat, dedupesBy }: SettingsOf<typeof flags>) {
  const options = {
    ...(signEnv !== undefined && { signEnv: variableName('--sign-env', signEnv) }),
    ...(acceptStatus && { acceptStatus: acceptStatus.map(statusOf) }),
    ...(batchFormat && { batchFormat }),
    ...(dedupesBy && { dedupesBy }),
  };
  return Object.keys(options).length > 0 ? { options } : {};
}
