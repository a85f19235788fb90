import { defineQuery, defineSignal } from '@temporalio/workflow';
import type { Amount, Progress } from '../model/run.js';
import { STEP_PROGRESS, type StepProgress } from '../model/workflow-io.js';

export const progressQuery = defineQuery<Progress>('progress');
export const rollbackSignal = defineSignal<[unknown]>('rollback');
export const pauseSignal = defineSignal('pause');
export const resumeSignal = defineSignal('resume');

export interface DayProgress {
  day: string;
  planned: Amount;
  converted: Amount;
  /** It has no plan yet. */
  isListing?: boolean;
  /** Only its commits are left. */
  isConverted?: boolean;
  /** Why one of its steps waits, or is tried again. */
  trouble?: string;
}

/** From a day to its recovery. */
export const dayProgressSignal = defineSignal<[DayProgress]>('dayProgress');
/** From a recovery to the earliest day that is left. */
export const commitTurnSignal = defineSignal('commitTurn');
/** From a step to its own workflow. */
export const stepProgressSignal = defineSignal<[StepProgress]>(STEP_PROGRESS);
