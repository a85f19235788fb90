// Standard Webhooks (standardwebhooks.com): an HMAC-SHA256 of the message's id, the time of the attempt and the body.

import { createHmac } from 'node:crypto';
import { UsageError } from '../../../model/errors.js';

const SECRET = /^(?:whsec_)?((?:[A-Za-z0-9+/]{4})+(?:[A-Za-z0-9+/]{2}(?:==)?|[A-Za-z0-9+/]{3}=?)?)$/;

/** The variable may hold several secrets with spaces between, while one is being replaced. */
export function signingKeysIn(value: string | undefined): Buffer[] {
  if (!value?.trim())
    throw new UsageError('The variable that --sign-env names is not set. Set it where the worker runs.');
  return value
    .trim()
    .split(/\s+/)
    .map((secret) => {
      const [, base64] = SECRET.exec(secret) ?? [];
      if (base64) return Buffer.from(base64, 'base64');
      throw new UsageError(
        'The variable that --sign-env names must hold a symmetric Standard Webhooks secret: "whsec_" and then base64.',
      );
    });
}

export function signatureHeaders(keys: readonly Buffer[], id: string, body: Buffer): Record<string, string> {
  if (keys.length === 0) return {};
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signatureWith = (key: Buffer) =>
    createHmac('sha256', key).update(`${id}.${timestamp}.`).update(body).digest('base64');
  return {
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': keys.map((key) => `v1,${signatureWith(key)}`).join(' '),
  };
}
