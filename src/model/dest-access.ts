// How the destination is reached and written to. Sinks and exports are reached in the same way.

import { UsageError } from './errors.js';
import { kebab } from './flag.js';
import type { Location } from './location.js';
import { shellWord } from './printable.js';

export const ENCRYPTIONS = ['aes256', 'aws:kms', 'aws:kms:dsse'] as const;
/** Those that make nothing public. */
export const ACLS = ['private', 'bucket-owner-read', 'bucket-owner-full-control'] as const;

/** The form of a key's name, an encryption and an ACL. */
export const HEADER_VALUE = /^[\w:/.-]+$/;

export interface DestAccess {
  destEndpoint?: string;
  destProfile?: string;
  destRole?: string;
  destExternalId?: string;
  destSse?: (typeof ENCRYPTIONS)[number];
  destKmsKey?: string;
  destAcl?: (typeof ACLS)[number];
  region?: string;
}

/** For the other AWS services that a run writes to. */
export function destCredentials({
  destProfile: profile,
  destRole: role,
  destExternalId: externalId,
  region,
}: DestAccess) {
  if (externalId && !role) throw new UsageError('--dest-external-id belongs to a role. Add --dest-role.');
  return { profile, region, role, externalId };
}

export function destAccess(settings: DestAccess): Omit<Location, 'url'> {
  const { destEndpoint: endpoint, destKmsKey: kmsKey, destAcl: acl } = settings;
  const sse = settings.destSse ?? (kmsKey && 'aws:kms');
  if (kmsKey && sse === 'aes256')
    throw new UsageError('--dest-sse AES256 uses no KMS key. Leave it or --dest-kms-key out.');
  if (kmsKey && !HEADER_VALUE.test(kmsKey))
    throw new UsageError("--dest-kms-key takes a key's ARN, its id or alias/NAME, and never the key itself.");
  return { endpoint, ...destCredentials(settings), sse: sse === 'aes256' ? 'AES256' : sse, kmsKey, acl };
}

/** The settings that give these headers. */
export const headerSettings = ({ sse, kmsKey, acl }: Omit<Location, 'url'>): DestAccess => ({
  destSse: kmsKey && sse === 'aws:kms' ? undefined : (sse?.toLowerCase() as DestAccess['destSse']),
  destKmsKey: kmsKey,
  destAcl: acl as DestAccess['destAcl'],
});

export function destSettings(location: Location): DestAccess & { dest: string } {
  const { url: dest, endpoint: destEndpoint, profile: destProfile, region, role, externalId } = location;
  return {
    dest,
    destEndpoint,
    destProfile,
    region,
    destRole: role,
    destExternalId: externalId,
    ...headerSettings(location),
  };
}

export const flagsOf = (settings: DestAccess): string =>
  Object.entries(settings)
    .flatMap(([name, value]) => (value ? `--${kebab(name)} ${shellWord(value)}` : []))
    .join(' ');

/** The flags that lead to a destination, for a command that is suggested where no command line can complete it. */
export const destFlags = (location: Location): string => flagsOf(destSettings(location));
