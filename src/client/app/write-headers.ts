// A command that forgets --dest-kms-key would write under the bucket's own key, and nothing would say so.

import { flagsOf, headerSettings } from '../../model/dest-access.js';
import { isOurs } from '../../model/errors.js';
import { kebab } from '../../model/flag.js';
import type { Settings } from '../config/flags.js';
import { DEST_HEADERS, VERBS, type VerbName } from '../config/verbs.js';
import { ledgerAt } from './find-run.js';

const ONLY_READ: readonly VerbName[] = ['query', 'schema', 'status', 'trace', 'ddl', 'plan'];
const IN_S3 = /\bs3[an]?:\/\//i;

/** Adds the encryption and the ACL of the destination's last run, each unless the command names its own. */
export async function withWriteHeaders(settings: Settings, verb: VerbName, log: (line: string) => void) {
  const { dest, sink = [], out, html, destSse, destKmsKey, destAcl } = settings;
  if (dest === undefined || !VERBS[verb].flags.includes('dest') || ONLY_READ.includes(verb)) return settings;
  if (!IN_S3.test(dest)) {
    const given = DEST_HEADERS.find((name) => settings[name] !== undefined);
    if (given && ![...sink, out, html].some((place) => IN_S3.test(place ?? '')))
      log(`--${kebab(given)} applies only to S3, and not to this destination.`);
    return settings;
  }
  const state = await ledgerAt(settings)
    .then((ledger) => ledger.read())
    // The command says what is wrong, and a cluster's workers may be the only ones with access.
    .catch((error) => (isOurs(error) ? undefined : Promise.reject(error)));
  const { sse, kmsKey, acl } = state?.runs.at(-1)?.job.dest ?? {};
  const keepsKey = destKmsKey === undefined && (destSse ?? sse?.toLowerCase()) === sse?.toLowerCase();
  const taken = Object.fromEntries(
    Object.entries(headerSettings({ ...(keepsKey && { sse, kmsKey }), ...(!destAcl && { acl }) })).filter(
      ([name, value]) => value && !(name in settings),
    ),
  );
  if (Object.keys(taken).length > 0) log(`Writing as the destination's last run did: ${flagsOf(taken)}`);
  return { ...settings, ...taken };
}
