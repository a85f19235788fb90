import { shellWord } from './printable.js';

/** Where a store is and how to get its credentials. It goes into history and the ledger, so it holds no secret. */
export interface Location {
  /** Canonical, with no closing slash: an absolute path, `s3://bucket/prefix` or an Azure URL. */
  url: string;
  endpoint?: string;
  region?: string;
  profile?: string;
  role?: string;
  externalId?: string;
  requesterPays?: boolean;
}

/** The flags that lead to a destination, for a command that is suggested where no command line can complete it. */
export function destFlags({ url, endpoint, profile, region }: Location): string {
  const flags = { dest: url, 'dest-endpoint': endpoint, 'dest-profile': profile, region };
  return Object.entries(flags)
    .flatMap(([flag, value]) => (value ? `--${flag} ${shellWord(value)}` : []))
    .join(' ');
}

/** The settings that an output brings itself, as JSON. They are stored with it, so they hold no secret. */
export type OutputOptions = Record<string, unknown>;
