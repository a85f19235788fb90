import type { Target, TargetOptions, TargetSpec } from './stream.js';

const OPENERS: Record<TargetSpec['kind'], (spec: TargetSpec, options: TargetOptions) => Promise<Target>> = {
  http: async (spec, options) => (await import('./http/stream.js')).httpTarget(spec, options),
  sqs: async (spec, options) => (await import('./sqs/stream.js')).sqsTarget(spec, options),
  sns: async (spec, options) => (await import('./sns/stream.js')).snsTarget(spec, options),
  kinesis: async (spec, options) => (await import('./kinesis/target.js')).kinesisTarget(spec, options),
};

/** Makes no request, and loads only the SDK that the target needs. */
export const openTarget = (spec: TargetSpec, options: TargetOptions) => OPENERS[spec.kind](spec, options);
