import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { demoIdsBut, writeDemoArchive } from '../../formats/pismo/demo-archive.js';
import { UsageError } from '../../model/errors.js';
import type { HealResult } from '../../model/heal.js';
import { describeWindow, parseWindow } from '../../model/time.js';
import { openStore } from '../../stores/open.js';
import type { Settings } from '../config/flags.js';
import { healRequestOf } from '../config/heal-request.js';
import { jobOf } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { startDemoConsumer } from './demo-consumer.js';
import { withHealSession } from './heal.js';
import { reportPage } from './report-page.js';

const OUTAGE = parseWindow('2024-04-02T10:00', '2024-04-02T13:00');

export interface Demo {
  heal: HealResult;
  dest: string;
  page: string;
  uiUrl?: string;
}

/**
 * Makes a small damaged archive and a consumer that missed some hours of it, and heals that. The Web UI stays up until
 * `show` has ended.
 */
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
  const places = { source: join(folder, 'archive'), dest: join(folder, 'recovered') };
  const job = await jobOf(places);
  await writeDemoArchive(await openStore(job.source));
  await rm(join(job.source.url, 'work'), { recursive: true, force: true });
  observer.log(`Made a Pismo archive with repeats and two damaged records in ${job.source.url}`);

  const consumer = await startDemoConsumer(demoIdsBut(OUTAGE));
  try {
    observer.log(`Started a consumer at ${consumer.url}, which missed the events ${describeWindow(OUTAGE)}.`);
    const sending = { target: `${consumer.url}/events`, concurrency: 8, orderBy: 'data.account_id' };
    const request = healRequestOf({ ...places, ...sending, have: `${consumer.url}/ids` });
    return await withHealSession(settings, job, request, observer, async ({ uiUrl }, heal) => {
      const page = join(folder, 'incident.html');
      await reportPage({ dest: places.dest, html: page }, observer);
      return show({ heal, dest: job.dest.url, page, uiUrl });
    });
  } finally {
    consumer.stop();
  }
}
