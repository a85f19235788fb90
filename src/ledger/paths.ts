import { randomBytes } from 'node:crypto';
import type { FileRecord, Table } from './entry.js';

const padded = (number: number) => String(number).padStart(20, '0');

export const entryPath = (number: number) => `ledger/${padded(number)}.json`;
export const CHECKPOINT_PATH = 'ledger/checkpoints/latest.jsonl';
/** The state after the entry of this number, where a rollback came next. */
export const undoPath = (number: number) => `ledger/checkpoints/${padded(number)}.jsonl`;
export const snapshotPath = (org: string, day: string, number: number) =>
  `ledger/checkpoints/${org}/${day}/${padded(number)}.jsonl`;

export const mendPath = (sha256: string) => `ledger/mends/${sha256}`;

export const HEAD_PATH = 'work/head.json';
export const TURN_PATH = 'work/turn';
export const STRAYS_FOLDER = 'work/strays/';
export const runFolder = (runId: string) => `work/runs/${runId}/`;
/** The id is never used twice, so a straggling attempt cannot touch another's file. */
export function newStagedFile(runId: string): Pick<FileRecord, 'id' | 'staged'> {
  const id = `${runId}-${randomBytes(6).toString('hex')}`;
  return { id, staged: `${runFolder(runId)}${id}.parquet` };
}
export const RETIRED_FOLDER = 'work/retired/';
export const retiredPath = (file: Pick<FileRecord, 'id'>) => `${RETIRED_FOLDER}${file.id}.parquet`;
/** Exists from before a restore's entry until the restore has ended. It is named for the rollback's entry. */
export const restoringPath = (rollback: number) => `work/restoring/${padded(rollback)}`;
/** The ending names the hash, so that a release with another hash builds its own keys. */
export const keysPath = (file: Pick<FileRecord, 'id'>) => `work/keys/${file.id}.k1`;
export const fingerprintsPath = (file: Pick<FileRecord, 'id'>) => `work/keys/${file.id}.f1`;
export const bodyProfilePath = (org: string, date: string) => `work/bodies/${org}/${date}.json`;

export const dateFolder = (table: Table, org: string, date: string) => `${table}/org_id=${org}/date=${date}/`;
export const tablePath = (table: Table, org: string, date: string, id: string) =>
  `${dateFolder(table, org, date)}part-${id}.parquet`;

export const partPath = (module: string, org: string, date: string | undefined, id: string) =>
  `tables/${module}/org_id=${org}/${date ? `date=${date}/` : ''}part-${id}.parquet`;

/** The folders that readers see. */
export const TABLE_FOLDERS = ['events/', 'rejects/', 'tables/'];

/** Every folder that Salvage writes in a destination. No source, sink or export may lie in one. */
export const OWN_FOLDERS = [...TABLE_FOLDERS, 'ledger/', 'replays/', 'work/'].map((folder) => folder.slice(0, -1));

/** The id in a path that `tablePath` or `partPath` made. */
export const idOfTablePath = (path: string) => /\/part-([\w-]+)\.parquet$/.exec(path)?.[1];
