import { UsageError } from '../../../model/errors.js';
import type { SettingsOf } from '../../../model/flag.js';
import { flag } from '../../../model/flag.js';
import { shortHash } from '../../../model/hash.js';
import type { ParsedTarget, StreamOutput } from '../../output.js';
import { parseHeaderEnv, secretsOf } from './secrets.js';

/** Short lower-case words and versions. Any other path may be a webhook's token. */
const PLAIN_PART = /^[/._-](?:[a-z]{0,14}|v\d{1,2})$/;
const CREDENTIAL_NAME = /token|secret|passw|sig|auth|credential|key$|^code$/i;

const flags = {
  headerEnv: {
    ...flag.text('name=var', "send a header with the value of the worker's variable; repeatable"),
    repeatable: true,
  },
} as const;

/**
 * Where a URL may hold a secret, only its origin is stored. The worker gets the whole URL in an environment variable.
 */
function targetAt(url: URL): ParsedTarget {
  const query = [...url.searchParams].filter(([name]) => !CREDENTIAL_NAME.test(name));
  const address = url.origin + url.pathname;
  const identity = shortHash([address, query]);
  const isPlain = url.pathname.split(/(?=[/._-])/).every((part) => PLAIN_PART.test(part));
  if (isPlain && !url.username && !url.password && !url.search) return { spec: { url: address }, identity };
  const urlEnv = `SALVAGE_TARGET_${identity.toUpperCase()}`;
  return { spec: { url: `${url.origin}/...`, urlEnv }, identity, secrets: { [urlEnv]: url.href } };
}

export const http = {
  kind: 'stream',
  name: 'http',
  title: 'an HTTP',
  asTarget: {
    form: 'an http:// or https:// URL',
    flags,
    isFallback: true,
    parse(text, { endpoint }, { headerEnv }) {
      if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) return undefined;
      if (endpoint) throw new UsageError('--target-endpoint is for AWS services. Leave it out for an HTTP target.');
      const target = targetAt(new URL(text));
      if (headerEnv !== undefined) target.spec.headerEnv = parseHeaderEnv(headerEnv);
      return target;
    },
    checkSecrets: secretsOf,
  },
  open: async (spec, options) => (await import('./stream.js')).httpStream(spec, options),
} satisfies StreamOutput<SettingsOf<typeof flags>>;
