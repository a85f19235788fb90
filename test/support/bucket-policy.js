export const KMS_KEY = '1234abcd-12ab-34cd-56ef-1234567890ab';
export const MAKE_OBJECTS = ['PutObject', 'CopyObject', 'CreateMultipartUpload'];

const DEMANDS = {
  'x-amz-server-side-encryption': 'aws:kms',
  'x-amz-server-side-encryption-aws-kms-key-id': KMS_KEY,
  'x-amz-acl': 'bucket-owner-full-control',
};

/** With this, MinIO encrypts under a key of that name. */
export const KMS_ENV = { MINIO_KMS_SECRET_KEY: `${KMS_KEY}:${btoa('k'.repeat(32))}` };

/** The `decide` of an S3 proxy, for a bucket that denies a write without its KMS key and its ACL. */
export const denyPlainWrites = ({ operation, headers }) =>
  MAKE_OBJECTS.includes(operation) &&
  Object.entries(DEMANDS).some(([name, value]) => headers[name] !== value) && {
    ...{ status: 403, code: 'AccessDenied' },
    message: 'Not authorized to perform: s3:PutObject with an explicit deny in a resource-based policy',
  };

export const POLICY = JSON.stringify({
  Statement: Object.entries(DEMANDS).map(([name, value]) => ({
    ...{ Effect: 'Deny', Principal: '*', Action: 's3:PutObject' },
    Condition: { StringNotEquals: { [`s3:${name}`]: value } },
  })),
});
