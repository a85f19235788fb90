// Reads objects that would unpack to a gigabyte or more, in a process of its own so that its peak memory is theirs.
import { gzipSync } from 'node:zlib';
import { collect } from '../support/collect.js';
import { ENCODERS, join, zipOf, zstdFrame } from './encoders.js';

const SPACES = Buffer.alloc(2 ** 20, ' ');
const repeated = (bytes) => join(Array(1024).fill(bytes));
const gzipped = repeated(gzipSync(SPACES));
const BOMBS = [
  () => gzipSync(gzipped),
  () => zstdFrame(Array(100_000).fill([((2 ** 17) << 3) | 2, ' '])),
  () => repeated(zipOf({ a: SPACES })),
  () => repeated(gzipSync(ENCODERS['snappy-java'](SPACES, 2 ** 16))),
  () => repeated(gzipSync(ENCODERS['Hadoop snappy'](SPACES, 2 ** 16))),
  () => JSON.stringify({ errorCode: 'E', attemptsMade: 1, rawData: gzipped.toString('base64') }),
];

const reasons = [];
for (const bomb of BOMBS) {
  const { rejects } = await collect(bomb(), { limits: { objectBytes: 32 * 2 ** 20 } });
  reasons.push(rejects.map(({ reason }) => reason));
}
console.log(JSON.stringify({ reasons, peakMegabytes: process.resourceUsage().maxRSS / 1024 }));
