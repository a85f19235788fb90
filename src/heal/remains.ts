import type { Selection } from '../deliver/selection/selection.js';
import { type Coverage, isMendable, MOST_STORED_SPANS, worstOf } from '../model/coverage.js';
import type { HealRecord } from './record.js';

/** What is left to do, where the selection is what the consumer lacks. */
export async function remainsOf(
  { database }: Selection,
  coverage: Coverage,
  refused: Iterable<string> = [],
): Promise<Pick<HealRecord, 'coverage' | 'missingRefused' | 'oldest'>> {
  const specs = [{ name: 'id', type: 'text', shape: 'unique' }] as const;
  await database.addView({ name: 'refused', specs, rows: Array.from(refused, (id) => ({ id })) });
  const result = await database.readAll(
    'SELECT count(*) FILTER (_id IN (FROM refused)), epoch_ms(min(_event_time)) FROM selected',
  );
  const [missingRefused, first] = [Number(result.value(0, 0)), result.value(1, 0)];
  const times = [
    ...(first === null ? [] : [Number(first)]),
    ...coverage.spans.filter(isMendable).map(({ from }) => Date.parse(from)),
  ];
  const oldest = times.length > 0 ? times.reduce((a, b) => Math.min(a, b)) : undefined;
  return { coverage: worstOf(coverage, MOST_STORED_SPANS), missingRefused, oldest };
}
