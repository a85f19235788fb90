import { once } from 'node:events';
import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { writeDemoArchive } from '../../../formats/pismo/demo-archive.js';
import { UsageError } from '../../../model/errors.js';
import { EXIT } from '../../../model/run.js';
import { openStore } from '../../../stores/open.js';
import { jobOf } from '../../config/job.js';
import type { Command } from '../../config/verbs.js';
import { identityOf, recoverIn } from '../../temporal/recovery.js';
import { withSession } from '../../temporal/session.js';
import { aborted } from '../../temporal/workflow-handle.js';
import { note, print } from '../output.js';
import { printSummary, terminalObserver } from '../terminal.js';

export const run: Command = async (settings, named) => {
  if (named !== undefined && (await readdir(named).catch(() => [])).length > 0) {
    throw new UsageError(`The folder ${named} is not empty. Name a new one for the demo.`);
  }
  const folder = named ?? (await mkdtemp(join(tmpdir(), 'salvage-demo-')));
  const job = jobOf({ source: join(folder, 'archive'), dest: join(folder, 'recovered') });
  await writeDemoArchive(await openStore(job.source));
  await rm(join(job.source.url, 'work'), { recursive: true, force: true });
  note(`Made a Pismo archive with repeats and two damaged records in ${job.source.url}`);

  const observer = terminalObserver();
  return withSession(settings, { queue: identityOf(job).queue, work: 'embedded', log: note }, async (session) => {
    const summary = await recoverIn(session, job, observer);
    printSummary(settings, summary, job.dest.url);
    const tell = settings.json ? note : print;
    tell(`The table is in ${job.dest.url}/events`);
    const waits = process.stdin.isTTY && process.stdout.isTTY;
    if (session.uiUrl)
      tell(`Web UI: ${session.uiUrl} (${waits ? 'up until you press a key' : '"salvage server" brings it up again'})`);
    if (session.uiUrl && waits) await keyPress(observer.signal);
    // The rejects are the point of the demo, so they are no reason for exit code 3.
    return summary.status === 'completed' ? EXIT.complete : EXIT.failed;
  });
};

async function keyPress(signal: AbortSignal | undefined): Promise<void> {
  process.stdin.setRawMode(true).resume();
  await Promise.race([once(process.stdin, 'data'), aborted(signal).catch(() => {})]);
  process.stdin.setRawMode(false).pause();
}
