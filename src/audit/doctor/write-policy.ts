import { ACLS, flagsOf, headerSettings } from '../../model/dest-access.js';
import type { Location } from '../../model/location.js';
import { openStore } from '../../stores/open.js';
import { bucketPolicy, type Headers, valuesNamedIn } from '../../stores/s3/policy.js';

const MOST_KEYS = 3;

/** What the policy names, and the usual demands, since few may read a policy. The least change comes first. */
async function headersToTry(location: Location): Promise<Headers[]> {
  const named = valuesNamedIn(await bucketPolicy(location));
  const { sse, kmsKey, acl } = location;
  const kms = named.sse.find((each) => each.startsWith('aws:kms')) ?? 'aws:kms';
  const encryptions: Headers[] = [
    { sse, kmsKey },
    ...[...new Set([...named.kmsKey.slice(0, MOST_KEYS), kmsKey, undefined])].map((key) => ({ sse: kms, kmsKey: key })),
    { sse: 'AES256', kmsKey: undefined },
  ];
  const acls = new Set([acl, ACLS.find((each) => named.acl.includes(each)) ?? 'bucket-owner-full-control']);
  return [...acls].flatMap((acl) => encryptions.map((headers) => ({ ...headers, acl }))).slice(1);
}

/** After S3 denied a write to `key`: the flags with which it takes one. */
export async function explainDeniedWrite(location: Location, key: string): Promise<string> {
  for (const headers of await headersToTry(location)) {
    const store = await openStore({ ...location, ...headers });
    try {
      await store.put(key, Uint8Array.of(1));
    } catch {
      continue;
    }
    await store.remove([key]);
    const flags = flagsOf(headerSettings(headers));
    return `The bucket's policy denies this write, and took one with other headers. Give ${flags}.`;
  }
  return (
    'A write with the usual encryption and ACL headers failed too. Allow s3:PutObject and kms:GenerateDataKey. ' +
    "If the bucket's policy demands one KMS key, give its ARN as --dest-kms-key."
  );
}
