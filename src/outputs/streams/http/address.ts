import { shortHash } from '../../../model/hash.js';
import type { ParsedTarget } from '../../output.js';

/** Short lower-case words and versions. Any other path may be a webhook's token. */
const PLAIN_PART = /^[/._-](?:[a-z]{0,14}|v\d{1,2})$/;
const CREDENTIAL_NAME = /token|secret|passw|sig|auth|credential|key$|^code$/i;

/**
 * Where a URL may hold a secret, only its origin is stored. The worker gets the whole URL in an environment variable.
 */
export function targetAt(url: URL): ParsedTarget {
  const query = [...url.searchParams].filter(([name]) => !CREDENTIAL_NAME.test(name));
  const address = url.origin + url.pathname;
  const identity = shortHash([address, query]);
  const isPlain = url.pathname.split(/(?=[/._-])/).every((part) => PLAIN_PART.test(part));
  if (isPlain && !url.username && !url.password && !url.search) return { spec: { url: address }, identity };
  const urlEnv = `SALVAGE_TARGET_${identity.toUpperCase()}`;
  return { spec: { url: `${url.origin}/...`, urlEnv }, identity, secrets: { [urlEnv]: url.href } };
}
