import { bytesOf, type Column, type Int64Column } from '../../model/columns.js';
import type { Audit } from '../audit.js';
import { type ClueFinder, MOST_CLUES } from '../clues.js';

/** Sequence numbers that follow each other, with the files that hold the two ends. */
interface Run {
  first: bigint;
  last: bigint;
  firstKey: string;
  lastKey: string;
}

const textAt = (column: Column | undefined, row: number) =>
  Buffer.from(bytesOf(column as Column, row, row + 1)).toString();

function sameAsBefore(column: Column | undefined, row: number): boolean {
  return (
    row > 0 && Buffer.compare(bytesOf(column as Column, row - 1, row), bytesOf(column as Column, row, row + 1)) === 0
  );
}

/** Numbers rise by one within a partition, so one that is missing between two others was lost. */
export const sequenceGaps: Audit = {
  columns: ['sequence_number', '_source_key', 'namespace', 'event_hub', 'partition_id'],
  begin(_source, report) {
    const partitions = new Map<string, Run[]>();
    return {
      take({ rows, columns: [numbers, keys, ...origin] }) {
        const { valid, values } = numbers as Int64Column;
        let [key, runs] = ['', [] as Run[]];
        for (let row = 0; row < rows; row++) {
          if (!sameAsBefore(keys, row)) {
            key = textAt(keys, row);
            // A file whose name gives no partition can be compared only with itself.
            const name = origin[2]?.valid[row] ? origin.map((column) => textAt(column, row)).join('/') : key;
            runs = partitions.get(name) ?? [];
            partitions.set(name, runs);
          }
          if (!valid[row]) continue;
          const number = values[row] as bigint;
          const run = runs.at(-1);
          if (run?.last === number - 1n) Object.assign(run, { last: number, lastKey: key });
          else runs.push({ first: number, last: number, firstKey: key, lastKey: key });
        }
      },
      end() {
        for (const [subject, runs] of partitions) {
          let reached: Run | undefined;
          for (const run of runs.sort((a, b) => Number(a.first - b.first))) {
            if (reached && run.first > reached.last + 1n) {
              const [from, to] = [reached.last + 1n, run.first - 1n];
              const message =
                `Sequence ${from === to ? `number ${from} is` : `numbers ${from}-${to} are`} missing, between ${reached.lastKey} and ` +
                `${run.firstKey}. Look in rejects/ and for a file that was not recovered; the hub may still have the events.`;
              report({ kind: 'sequence-gap', subject, message });
            }
            if (!reached || run.last > reached.last) reached = run;
          }
        }
      },
    };
  },
};

/** A file is of one partition. One whose name gives none gives no clue. */
export function findSequence(): ClueFinder {
  const runs: [number, number][] = [];
  let partition: string | undefined;
  return {
    take(columnNamed, start, end) {
      if (start === end || !columnNamed('partition_id').valid[start]) return;
      partition ??= ['namespace', 'event_hub', 'partition_id']
        .map((name) => textAt(columnNamed(name), start))
        .join('/');
      const { valid, values } = columnNamed('sequence_number') as Int64Column;
      for (let row = start; row < end; row++) {
        if (!valid[row]) continue;
        const [number, run] = [Number(values[row]), runs.at(-1)];
        const goesOn = run && ((number >= run[0] && number <= run[1] + 1) || runs.length === MOST_CLUES);
        if (goesOn) [run[0], run[1]] = [Math.min(run[0], number), Math.max(run[1], number)];
        else runs.push([number, number]);
      }
    },
    end: () => (partition === undefined || runs.length === 0 ? {} : { sequence: { of: partition, runs } }),
  };
}
