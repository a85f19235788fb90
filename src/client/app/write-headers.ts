// A command that forgets --dest-kms-key would write under the bucket's own key, and nothing would say so.

import { flagsOf, headerSettings } from '../../model/dest-access.js';
import { isFault, isOurs, UsageError } from '../../model/errors.js';
import { kebab } from '../../model/flag.js';
import { canonicalSinkUrl } from '../../outputs/registry.js';
import { clusterSettings } from '../../worker/connection.js';
import type { Settings } from '../config/flags.js';
import { DEST_HEADERS, VERBS, type VerbName } from '../config/verbs.js';
import { ledgerAt } from './find-run.js';

const ONLY_READ: readonly VerbName[] = ['query', 'schema', 'status', 'trace', 'ddl', 'plan'];
const IN_S3 = /\bs3[an]?:\/\//i;

/** A destination outside S3 has no headers of its own, and its sinks remember them. */
async function lastHeaders(settings: Settings, verb: VerbName, log: (line: string) => void) {
  try {
    const { runs, sinks = {} } = await (await ledgerAt(settings)).read();
    if (IN_S3.test(settings.dest ?? '')) return runs.at(-1)?.job.dest;
    const named = (settings.sink ?? []).flatMap((text) => sinks[canonicalSinkUrl(text)] ?? []);
    return [...named, ...Object.values(sinks)].map(({ location }) => location).find(({ sse, acl }) => sse || acl);
  } catch (error) {
    if (!isOurs(error)) throw error;
    const namesEncryption = (settings.destKmsKey ?? settings.destSse) !== undefined;
    if (namesEncryption || verb === 'doctor') return undefined;
    if (VERBS[verb].flags.includes('address') && (await clusterSettings(settings)))
      log("This machine cannot read the destination, so its last run's KMS key and ACL apply only if you name them.");
    // Any other fault stays, and the command will name it. After this one it could go on, and write under another key.
    else if (isFault(error, 'transient')) throw new UsageError(error.message, { cause: error });
    return undefined;
  }
}

/** Adds the encryption and the ACL of the destination's last run, each unless the command names its own. */
export async function withWriteHeaders(settings: Settings, verb: VerbName, log: (line: string) => void) {
  const { dest, sink = [], out, html, destSse, destKmsKey, destAcl } = settings;
  if (dest === undefined || !VERBS[verb].flags.includes('dest') || ONLY_READ.includes(verb)) return settings;
  if (![dest, ...sink, out, html].some((place) => IN_S3.test(place ?? ''))) {
    const given = DEST_HEADERS.find((name) => settings[name] !== undefined);
    if (given) log(`--${kebab(given)} applies only to S3, and this command names no place there.`);
    return settings;
  }
  const { sse, kmsKey, acl } = (await lastHeaders(settings, verb, log)) ?? {};
  const keepsKey = destKmsKey === undefined && (destSse ?? sse?.toLowerCase()) === sse?.toLowerCase();
  const taken = Object.fromEntries(
    Object.entries(headerSettings({ ...(keepsKey && { sse, kmsKey }), ...(!destAcl && { acl }) })).filter(
      ([name, value]) => value && !(name in settings),
    ),
  );
  if (Object.keys(taken).length > 0) log(`Writing as the destination's last run did: ${flagsOf(taken)}`);
  return { ...settings, ...taken };
}
