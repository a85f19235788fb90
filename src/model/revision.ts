/**
 * The rules by which bytes become rows. A destination keeps the revision that it was made with, so that reading an
 * object again gives the same rows after an upgrade. What the first release stored names none, and has revision 1.
 */
export const LATEST_REVISION = 3;

/** Revision 2 reads lists of records, more framing and more ways to write a time. */
export const isRevised = ({ revision = 1 }: { revision?: number }): boolean => revision >= 2;

/** Revision 3 keeps each record's shape, so that its own bytes can be rebuilt from its row. */
export const keepsShapes = ({ revision = 1 }: { revision?: number }): boolean => revision >= 3;
