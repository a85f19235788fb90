import type { Settings } from '../config/flags.js';

/** What each file in commands/ exports as `run`. Returns the exit code. */
export type Command = (settings: Settings, ...operands: string[]) => Promise<number>;
