import type { Forecast } from '../../audit/forecast/forecast.js';
import { forecast } from '../../audit/forecast/forecast.js';
import type { Settings } from '../config/flags.js';
import { jobOf, sourceOf } from '../config/job.js';
import type { Observer } from '../temporal/observer.js';
import { threadsOf } from '../temporal/session.js';
import { contextOf } from './context.js';
import { withSample } from './sampled.js';

export interface PlanResult extends Forecast {
  source: string;
}

/** What `recover` would read, by hour and with the gaps. It writes nothing. */
export async function plan(settings: Settings, observer: Observer): Promise<PlanResult> {
  const asked = await jobOf({ ...settings, dest: settings.dest ?? sourceOf(settings).url });
  const options = { hasDest: settings.dest !== undefined, threads: threadsOf(settings) };
  const { job, misfits } = await withSample(asked, observer, options);
  for (const misfit of misfits) observer.log(misfit);
  return { source: job.source.url, ...(await forecast(contextOf(observer), job, options)) };
}
