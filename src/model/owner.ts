// The embedded server has no login, so every user of the machine can write to it. Its owner's processes sign what they
// write, and this is how the rest looks once it is decoded.

/** Stands in for a payload that the owner did not sign. */
export interface Unsigned {
  unsigned: unknown;
}

export const isUnsigned = (value: unknown): value is Unsigned =>
  typeof value === 'object' && value !== null && Object.hasOwn(value, 'unsigned');

export const asUnsigned = (value: unknown): Unsigned => (isUnsigned(value) ? value : { unsigned: value ?? null });

export const NOT_THE_OWNERS =
  'This was not sent by a salvage command of the user who owns the embedded server, so its worker does not act on it.';

/** The signals that can lose rows, send events or change which copy is kept. */
export const GUARDED_SIGNALS = ['rollback', 'resume', 'approve', 'settings', 'commitTurn'];

/**
 * The last argument of such a signal. Anyone can copy a signed payload from a history, so this one is good for one
 * signal to one workflow, once.
 */
export interface Ticket {
  signal: string;
  workflowId: string;
  id: string;
  at: number;
}
