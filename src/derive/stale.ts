import { WHOLE } from '../ledger/derived.js';
import type { Ledger } from '../ledger/ledger.js';
import type { State } from '../ledger/state.js';
import { sortedSet } from '../model/collections.js';
import { describeDays } from '../model/time.js';
import { modulesOf, Pipeline } from './pipeline.js';

/** A notice for each table whose inputs or definition have changed since it was built. */
export async function staleNotices(ledger: Ledger, state: State): Promise<string[]> {
  if ((await modulesOf(state)).length === 0) return [];
  const notices: string[] = [];
  for (const org of sortedSet(Object.values(state.partitions).map(({ org }) => org))) {
    const pipeline = await Pipeline.at(ledger, state, org);
    for (const module of pipeline.modules) {
      const { current, due } = pipeline.backlog(module);
      if (current && !pipeline.blockedBy(module, '')) continue;
      const days = due.length > 0 && due[0] !== WHOLE ? ` for ${describeDays(due)}` : '';
      notices.push(`The table ${module.name} of ${org} is stale${days}. The next run that selects it builds it.`);
    }
  }
  return notices;
}
