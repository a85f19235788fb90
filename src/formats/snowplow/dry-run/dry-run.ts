import { grouped, plural, sum } from '../../../model/counts.js';
import type { FormatSpec } from '../../../model/job.js';
import type { DryRun } from '../../definition.js';
import { readBadRows } from '../read-bad-rows.js';
import { timeOf } from '../repair.js';
import { repairerOf } from '../repairer.js';
import { type Group, Groups } from './groups.js';
import { linesOfGroups } from './lines.js';

/** Groups the bad rows by type and error, with what the recovery config makes of each group. */
export function beginDryRun({ reading }: FormatSpec): DryRun {
  const [all, repairer] = [new Groups(), repairerOf(reading)];
  return {
    async read(chunks, context, onTime) {
      const groups = new Groups();
      await readBadRows(chunks, context, [repairer], {
        add(line) {
          groups.addLine(context.key, line);
          const collected = line.repair.outcome === 'recovered' ? line.repair.payload.timestamp : 0;
          onTime(line.row ? timeOf(line.row, collected) : Number.NaN);
        },
        skip() {},
        async drain() {},
      });
      return { keep: () => all.addAll(groups) };
    },
    result(objectsRead) {
      const groups = all.largestFirst();
      const count = (wanted: Group['outcome']) =>
        sum(groups.map(({ outcome, rows }) => (outcome === wanted ? rows : 0)));
      const [recovered, failed, unrecoverable] = [count('recovered'), count('failed'), count('unrecoverable')];
      const records = recovered + failed + unrecoverable;
      return {
        fields: { records, recovered, failed, unrecoverable, groups },
        details: linesOfGroups(groups),
        totals:
          `Of ${plural(records, 'row')} in ${plural(objectsRead, 'object')}: ${grouped(recovered)} recovered, ` +
          `${grouped(failed)} failed, ${grouped(unrecoverable)} unrecoverable.`,
      };
    },
  };
}
