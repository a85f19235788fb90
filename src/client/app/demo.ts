import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { writeDemoArchive } from '../../formats/pismo/demo-archive.js';
import { UsageError } from '../../model/errors.js';
import type { Summary } from '../../model/run.js';
import { openStore } from '../../stores/open.js';
import type { Settings } from '../config/flags.js';
import { jobOf } from '../config/job.js';
import { identityOf } from '../temporal/identity.js';
import type { Observer } from '../temporal/observer.js';
import { STOPPED_RUN, whileWaiting } from '../temporal/observer.js';
import { recoverIn } from '../temporal/recovery.js';
import { withSession } from '../temporal/session.js';

export interface Demo {
  summary: Summary;
  dest: string;
  uiUrl?: string;
  signal?: AbortSignal;
}

/** Makes a small damaged archive and recovers it. The Web UI stays up until `show` has ended. */
export async function demo<T>(
  settings: Settings,
  named: string | undefined,
  observer: Observer,
  show: (demo: Demo) => Promise<T>,
): Promise<T> {
  if (named !== undefined && (await readdir(named).catch(() => [])).length > 0) {
    throw new UsageError(`The folder ${named} is not empty. Name a new one for the demo.`);
  }
  const folder = named ?? (await mkdtemp(join(tmpdir(), 'salvage-demo-')));
  const job = await jobOf({ source: join(folder, 'archive'), dest: join(folder, 'recovered') });
  await writeDemoArchive(await openStore(job.source));
  await rm(join(job.source.url, 'work'), { recursive: true, force: true });
  observer.log(`Made a Pismo archive with repeats and two damaged records in ${job.source.url}`);

  const waiting = whileWaiting(observer, STOPPED_RUN);
  return withSession(
    settings,
    { queue: identityOf(job).queue, work: 'embedded', log: observer.log },
    async (session) => {
      const summary = await recoverIn(session, job, waiting);
      return show({ summary, dest: job.dest.url, uiUrl: session.uiUrl, signal: waiting.signal });
    },
  );
}
