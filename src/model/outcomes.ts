/** What became of a run's records, where the format repairs them. */
export interface Outcomes {
  recovered: number;
  failed: number;
  unrecoverable: number;
}

export const REJECT_OUTCOMES = ['failed', 'unrecoverable'] as const;
export type RejectOutcome = (typeof REJECT_OUTCOMES)[number];
