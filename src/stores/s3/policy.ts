import { GetBucketPolicyCommand } from '@aws-sdk/client-s3';
import { isMap } from '../../model/collections.js';
import { HEADER_VALUE } from '../../model/dest-access.js';
import type { Location } from '../../model/location.js';
import { Connection } from './connection.js';

export type Headers = Pick<Location, 'sse' | 'kmsKey' | 'acl'>;

const HEADER_OF_KEY: Record<string, keyof Headers> = {
  's3:x-amz-server-side-encryption': 'sse',
  's3:x-amz-server-side-encryption-aws-kms-key-id': 'kmsKey',
  's3:x-amz-acl': 'acl',
};

const entriesOf = (value: unknown) => (isMap(value) ? Object.entries(value) : []);

/** For each header, the values that a Deny excepts or an Allow asks for. A pattern names no value. */
export function valuesNamedIn(policy: unknown): Record<keyof Headers, string[]> {
  const named: Record<keyof Headers, string[]> = { sse: [], kmsKey: [], acl: [] };
  for (const statement of [isMap(policy) && policy.Statement].flat().filter(isMap)) {
    for (const [operator, tests] of entriesOf(statement.Condition)) {
      if (!/^(?:For\w+:)?(?:String|Arn)/.test(operator) || operator.includes('Not') !== (statement.Effect === 'Deny'))
        continue;
      for (const [key, values] of entriesOf(tests)) {
        const header = HEADER_OF_KEY[key.toLowerCase()];
        const texts = [values].flat().map(String);
        if (header) named[header].push(...texts.filter((text) => HEADER_VALUE.test(text)));
      }
    }
  }
  return named;
}

/** Undefined where the bucket has none, or these credentials may not read it. */
export async function bucketPolicy(location: Location): Promise<unknown> {
  const connection = new Connection(location);
  const command = new GetBucketPolicyCommand({ Bucket: connection.bucket.Bucket });
  return connection
    .send(connection.operation('read', ''), (client) => client.send(command))
    .then(({ Policy = '' }) => JSON.parse(Policy))
    .catch(() => undefined);
}
