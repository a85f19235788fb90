// The first release signed nothing. Its open runs and its schedules go on, since their payloads are listed once.

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@temporalio/client';
import type { Payload } from '@temporalio/common';
import { someOf } from '../../model/collections.js';
import { printable } from '../../model/printable.js';
import { withLock } from './claims.js';
import { UNSIGNED_LIST, writePrivately } from './private-home.js';
import { digestOf } from './signatures.js';

/** A server that was killed has some listings to bring up to date. */
const CATCH_UP_MS = 1000;

function* payloadsIn(message: unknown): Iterable<Payload> {
  if (typeof message !== 'object' || message === null || ArrayBuffer.isView(message)) return;
  if ((message as Payload).metadata?.encoding) yield message as Payload;
  else for (const part of Object.values(message)) yield* payloadsIn(part);
}

async function listPayloads(client: Client, log: (line: string) => void): Promise<string[]> {
  await sleep(CATCH_UP_MS);
  const [digests, names] = [new Set<string>(), [] as string[]];
  const add = (message: unknown) => {
    for (const payload of payloadsIn(message)) digests.add(digestOf(payload).toString('hex'));
  };
  for await (const { workflowId, raw } of client.workflow.list({ query: "ExecutionStatus = 'Running'" })) {
    add(await client.workflow.getHandle(workflowId).fetchHistory());
    if (!raw.parentExecution) names.push(workflowId);
  }
  for await (const { scheduleId } of client.schedule.list()) {
    add(await client.workflowService.describeSchedule({ namespace: client.options.namespace, scheduleId }));
    names.push(scheduleId);
  }
  if (names.length > 0)
    log(
      `These were in the embedded server before it checked who starts a job, and are taken as yours: ${printable(someOf(names, 20))}.`,
    );
  return [...digests];
}

/** The digests of the payloads that count as the owner's without a signature. `client` must have no codec. */
export async function trustedPayloads(
  folder: string,
  client: Client,
  log: (line: string) => void,
): Promise<Set<string>> {
  const path = join(folder, UNSIGNED_LIST);
  if (!existsSync(path)) return new Set();
  const text = await withLock(join(folder, 'unsigned-lock'), async () => {
    if (readFileSync(path).length === 0) writePrivately(path, `${(await listPayloads(client, log)).join('\n')}\n`);
    return readFileSync(path, 'utf8');
  });
  return new Set(text.split('\n'));
}
