import { formatOf } from '../../formats/registry.js';
import { type Context, openLedger } from '../../ledger/context.js';
import { readExisting } from '../../ledger/destination.js';
import { sinkUrls } from '../../ledger/sinks.js';
import type { State } from '../../ledger/state.js';
import { sum } from '../../model/counts.js';
import { messageOf, UsageError } from '../../model/errors.js';
import type { Location } from '../../model/location.js';
import { type Delivered, deliverInSteps, type SinkOutcome } from '../../model/sink.js';
import { sinkAt } from '../../outputs/registry.js';
import { feedOf } from './feed.js';
import { nextUpdate } from './next-update.js';
import { sendSome } from './send.js';

/** A call starts no further update after this long. */
const CALL_MS = 20_000;

/** Sends one of the destination's sinks some of what it lacks. It needs no open run. */
export async function deliver(context: Context, { dest, url }: { dest: Location; url: string }): Promise<Delivered> {
  context.report({ stage: 'deliver' });
  const ledger = await openLedger(context, dest);
  const first = await readExisting(ledger);
  const known = first.sinks?.[url];
  const done = { added: 0, removed: 0, more: false };
  if (!known) return done;
  // A rollback that is tried out on a copy must not take rows out of the original's sinks.
  if (known.dest !== dest.url) {
    throw new UsageError(
      `It was added when this destination was at ${known.dest}. If that has moved here, name the sink with --sink again.`,
    );
  }
  const feed = await feedOf(first.destination, first, dest, known.location, context.signal);
  const reader = { signal: context.signal, report: context.report, store: ledger.store, columns: feed.columns };
  const { location } = known;
  const output = sinkAt(url);
  if (output.kind === 'stream') {
    const format = await formatOf(first.destination);
    const stream = await output.open({ kind: output.name, ...location }, { signal: context.signal });
    return sendSome({ ledger, location, stream, format, feed, reader }).finally(() => stream.close());
  }
  const sink = await output.open(location, feed, context.open);
  try {
    let state: State = first;
    let held: number | undefined;
    for (const deadline = Date.now() + CALL_MS; Date.now() < deadline; ) {
      const update = await sink.update(async (cursor) => {
        state = await ledger.read();
        if (state.destination?.id !== feed.destinationId) throw new UsageError(`${dest.url} was deleted or replaced.`);
        held = cursor.rows;
        return nextUpdate(ledger, state, cursor, reader, feed.rejects);
      });
      if (!update)
        return { ...done, rows: held ?? sum(Object.values(state.partitions).map(({ totals }) => totals.written)) };
      done.added += sum(update.add.map(({ rows }) => rows));
      done.removed += sum([...update.remove].map(({ rows }) => rows));
    }
    return { ...done, more: true };
  } finally {
    await sink.close();
  }
}

/**
 * Sends every sink what it lacks, outside a workflow and so without Temporal's retries. A failure is returned in that
 * sink's outcome.
 */
export async function deliverAll(context: Context, dest: Location): Promise<SinkOutcome[]> {
  const urls = sinkUrls(await readExisting(await openLedger(context, dest)));
  return Promise.all(urls.map((url) => deliverInSteps(url, () => deliver(context, { dest, url }), messageOf)));
}
