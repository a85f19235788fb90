import { createHash } from 'node:crypto';

export const sha256 = (bytes: Uint8Array | string): string => createHash('sha256').update(bytes).digest('hex');

/** Names a value by its JSON. Workflow ids and replays' folders are made with it, so it must never change. */
export const shortHash = (value: unknown): string => sha256(JSON.stringify(value)).slice(0, 10);
