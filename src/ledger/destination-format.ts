import { isDeepStrictEqual } from 'node:util';
import type { FormatSpec } from '../model/job.js';

const plain = (value: unknown): unknown => JSON.parse(JSON.stringify(value));

/** Whether both give a table of the same shape. */
export const hasFormatOf = (destination: FormatSpec, { format, options = {} }: FormatSpec): boolean =>
  destination.format === format && isDeepStrictEqual(plain(destination.options ?? {}), plain(options));
