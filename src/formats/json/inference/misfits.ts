import { distance } from 'fastest-levenshtein';
import { plural } from '../../../model/counts.js';
import { kebab } from '../../../model/flag.js';
import type { FormatSpec } from '../../../model/job.js';
import type { FormatSample, Recognition } from '../../sample.js';
import type { JsonOptions, LiftedColumn } from '../options.js';
import { fieldsOf } from './fields.js';

const NAMED = ['idField', 'timeField'] as const;

/** The named fields that no record of the sample has, and times that cannot be read. */
export async function misfitsOf(sample: FormatSample, spec: FormatSpec, fitting?: Recognition): Promise<string[]> {
  const options: JsonOptions = spec.options ?? {};
  // As columns, they show what the record itself has, and not what its wrapper stands in with.
  const columns = NAMED.flatMap((name): LiftedColumn | [] => {
    const path = options[name];
    return path === undefined ? [] : { name, path, type: 'text' };
  });
  const { events } = await sample.read({ columns });
  if (events.length === 0) return [];
  const none = `None of the ${plural(events.length, 'sampled record')}`;
  const instead = (name: string) => {
    const value = fitting?.settings?.[name];
    return value === undefined ? '' : ` The sample suggests --${kebab(name)} ${value}.`;
  };

  if (options.records && !events.some(({ wrappers }) => wrappers.some(({ wrapper }) => wrapper === 'list')))
    return [`${none} has a list at --records ${options.records}.${instead('records')}`];
  const paths = fieldsOf(events).map(({ path }) => path);
  const absent = columns
    .filter(({ name }) => !events.some(({ row }) => name in row))
    .map(({ name, path }) => {
      const nearest = nearestTo(path, paths);
      const inList =
        fitting?.settings?.[name] === path && (instead('records') || ` ${fitting.needs?.records ?? ''}`.trimEnd());
      return `${none} has --${kebab(name)} ${path}.${inList || (nearest ? ` The nearest field is ${nearest}.` : instead(name))}`;
    });
  const timed = events.filter(({ row }) => 'timeField' in row);
  if (timed.length === 0 || timed.some(({ time }) => !Number.isNaN(time))) return absent;
  const example = JSON.stringify(timed[0]?.row.timeField?.slice(0, 60));
  const fix = 'Say how it is written with --time-format, such as day-first or month-first, or name another field.';
  return [
    ...absent,
    `${none} has a time that can be read at --time-field ${options.timeField}; one has ${example}. ${fix}`,
  ];
}

/** A path that is spelt much the same, or that has the wanted one at its end. */
function nearestTo(wanted: string, paths: readonly string[]): string | undefined {
  const folded = (path: string) => path.toLowerCase().replace(/[_-]/g, '');
  const costOf = (path: string) =>
    folded(path).endsWith(`.${folded(wanted)}`) ? 0.5 : distance(folded(path), folded(wanted));
  const [nearest] = paths.toSorted((a, b) => costOf(a) - costOf(b));
  return nearest !== undefined && costOf(nearest) <= Math.max(1, wanted.length / 3) ? nearest : undefined;
}
