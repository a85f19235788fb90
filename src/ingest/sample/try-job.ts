import { asReadInto } from '../../ledger/destination.js';
import { jobThatFiled } from '../../ledger/key-schemes.js';
import { hasRows, type State } from '../../ledger/state.js';
import type { Job, KeyClock } from '../../model/job.js';
import { isRevised } from '../../model/revision.js';
import type { Window } from '../../model/time.js';
import type { Source } from '../../stores/store.js';
import { misfitsOf, readingOf } from './fit.js';
import { describeFalseDates, describeWrongZone, keyClockOf } from './key-clock.js';
import { headsOf, takeSample } from './sample.js';

export interface Trial {
  /** How many records the sample had. */
  records: number;
  /** Reasons not to run the job. */
  misfits: string[];
  /** What would be a reason, if the job had a window. */
  doubts: string[];
  /** What the keys show, where the job names no zone and no earlier run has fixed one. */
  keyClock: KeyClock;
}

/** Whether a sample can still change what the job does. */
export function needsTrial(state: State, { source }: Job): boolean {
  const isUnderWay = state.runs.some(({ status, job }) => status === 'running' && job.source.url === source.url);
  return !isUnderWay && !(hasRows(state) && jobThatFiled(state, source.url));
}

/** Holds a job against a sample of its window, and its keys against one of the whole source too. */
export async function tryJob(source: Source, asked: Job, state: State, signal?: AbortSignal): Promise<Trial> {
  const job = asReadInto(state, asked);
  const sampleIn = async (window: Window) =>
    headsOf(await takeSample(source, job, { effort: 'quick', window, signal }));
  const hasWindow = (job.window.from ?? job.window.to) !== undefined;
  const [near, anywhere = []] = await Promise.all([sampleIn(job.window), hasWindow ? sampleIn({}) : undefined]);
  const heads = near.length > 0 ? near : anywhere;
  const read = await readingOf(heads, job);
  const ofSource = hasWindow && near.length > 0 ? (await readingOf(anywhere, job)).events : read.events;
  const ofKeys = [
    describeFalseDates(ofSource, job),
    job.keyZone !== undefined && !job.keyZoneInferred && describeWrongZone(read.events, job),
  ].flatMap((doubt) => doubt || []);
  const isZoneOpen = job.keyZone === undefined && isRevised(job) && !jobThatFiled(state, job.source.url);
  const keys = heads.map(({ key }) => key);
  return {
    records: read.events.length + read.rejects.length + read.skipped,
    misfits: [...(await misfitsOf(heads, job, read)), ...(hasWindow ? ofKeys : [])],
    doubts: hasWindow ? [] : ofKeys,
    keyClock: isZoneOpen ? keyClockOf(read.events, keys, job) : {},
  };
}
