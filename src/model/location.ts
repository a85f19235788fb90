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
  /** The headers that each write to S3 carries: server-side encryption, its KMS key and a canned ACL. */
  sse?: string;
  kmsKey?: string;
  acl?: string;
}

/** The settings that an output brings itself, as JSON. They are stored with it, so they hold no secret. */
export type OutputOptions = Record<string, unknown>;
