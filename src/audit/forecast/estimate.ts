import { MEGABYTE } from '../../model/limits.js';

const START_SECONDS = 3;
const MEGABYTES_A_THREAD_SECOND = 50;
const REQUEST_MS = 30;
const REQUESTS_AT_ONCE = 16;
const KEYS_IN_LISTING = 1000;
const PART_MEGABYTES = 8;
/** Reads, writes and deletes of plans, staged rows, keys and ledger entries. */
const DEST_REQUESTS = { run: 25, day: 20, pack: 10 };

export interface Workload {
  /** How many objects are listed, and how many folders. Each folder takes at least one request. */
  listed: number;
  folders: number;
  /** What is to be read. */
  objects: number;
  bytes: number;
  packs: number;
  days: number;
  threads: number;
  remote: { source: boolean; dest: boolean };
}

export interface Estimate {
  seconds: number;
  /** Zero for a local folder. */
  requests: { sourceList: number; sourceRead: number; dest: number };
  assumption: string;
}

export function estimate({ listed, folders, objects, bytes, packs, days, threads, remote }: Workload): Estimate {
  const megabytes = bytes / MEGABYTE;
  const bookkeeping = DEST_REQUESTS.run + DEST_REQUESTS.day * days + DEST_REQUESTS.pack * packs;
  const requests = {
    sourceList: remote.source ? folders + Math.floor(listed / KEYS_IN_LISTING) : 0,
    sourceRead: remote.source ? objects : 0,
    // Rows are staged, fetched again and written to the table.
    dest: remote.dest ? bookkeeping + 3 * Math.ceil(megabytes / PART_MEGABYTES) : 0,
  };
  const busy = Math.max(1, Math.min(threads, packs));
  const waiting = ((requests.sourceList + requests.sourceRead + requests.dest) * REQUEST_MS) / 1000 / REQUESTS_AT_ONCE;
  return {
    seconds: Math.ceil(START_SECONDS + megabytes / MEGABYTES_A_THREAD_SECOND / busy + waiting),
    requests,
    assumption:
      `${START_SECONDS} s to start, ${MEGABYTES_A_THREAD_SECOND} stored MB/s on each of ${busy} thread(s), ` +
      `${REQUEST_MS} ms a request with ${REQUESTS_AT_ONCE} at once, output no larger than input, and no retries, ` +
      'modules or sinks. Compressed objects take longer.',
  };
}
