// Payloads stay readable, in the Web UI too. A signature in their metadata tells the owner's from anyone else's.

import { createHmac, randomUUID, timingSafeEqual } from 'node:crypto';
import type { WorkflowClientInterceptor } from '@temporalio/client';
import type { Payload, PayloadCodec } from '@temporalio/common';
import { asUnsigned, GUARDED_SIGNALS, type Ticket } from '../../model/owner.js';

/** Of a payload's encoding and bytes. */
export function digestOf({ metadata, data }: Payload, key: Buffer | string = '', scope = ''): Buffer {
  const head = JSON.stringify([scope, Buffer.from(metadata?.encoding ?? []).toString('hex')]);
  return createHmac('sha256', key)
    .update(head)
    .update(Buffer.from(data ?? []))
    .digest();
}

function wrapped({ data }: Payload): Payload {
  const encoded = (value: unknown) => Buffer.from(JSON.stringify(asUnsigned(value)));
  const metadata = { encoding: Buffer.from('json/plain') };
  try {
    return { metadata, data: encoded(JSON.parse(Buffer.from(data ?? []).toString())) };
  } catch {
    return { metadata, data: encoded(null) };
  }
}

/**
 * A signature holds for one task queue, so a copy of a job's input is of no use on the worker of another job. `trusted`
 * has the digests of payloads from before there were signatures.
 */
export function signingCodec(key: () => Buffer, taskQueue: string, trusted: ReadonlySet<string>): PayloadCodec {
  const isOwners = (payload: Payload) => {
    const [given, right] = [payload.metadata?.signature, digestOf(payload, key(), taskQueue)];
    if (given?.length === right.length && timingSafeEqual(given, right)) return true;
    return trusted.has(digestOf(payload).toString('hex'));
  };
  return {
    encode: async (payloads) =>
      payloads.map((each) => ({
        ...each,
        metadata: { ...each.metadata, signature: digestOf(each, key(), taskQueue) },
      })),
    decode: async (payloads) => payloads.map((each) => (isOwners(each) ? each : wrapped(each))),
  };
}

function withTicket(args: unknown[], signal: string, workflowId: string): unknown[] {
  const ticket: Ticket = { signal, workflowId, id: randomUUID(), at: Date.now() };
  return GUARDED_SIGNALS.includes(signal) ? [...args, ticket] : args;
}

export const ticketing: WorkflowClientInterceptor = {
  signal: (input, next) =>
    next({ ...input, args: withTicket(input.args, input.signalName, input.workflowExecution.workflowId ?? '') }),
  signalWithStart: (input, next) =>
    next({ ...input, signalArgs: withTicket(input.signalArgs, input.signalName, input.options.workflowId) }),
};
