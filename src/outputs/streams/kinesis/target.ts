import { ACCEPTED, type Target, type TargetOptions, type TargetSpec } from '../stream.js';
import { isOversize, KinesisStream } from './stream.js';

const LONGEST_KEY = 256;

/** One record a call, since Kinesis keeps no order within a call. */
export function kinesisTarget(spec: TargetSpec, { signal }: TargetOptions): Target {
  const stream = new KinesisStream(spec, { signal });
  return {
    async send({ id, key, body }) {
      const record = { data: body, key: id && id.length <= LONGEST_KEY ? id : key };
      if (isOversize(record)) return { kind: 'refused', status: 'TooLarge', answer: 'A record holds at most 1 MiB.' };
      await stream.put([record]);
      return ACCEPTED;
    },
    close: () => stream.close(),
  };
}
