import { plural } from '../../../model/counts.js';
import type { Example, Group } from './groups.js';

const [SHOWN_GROUPS, SHOWN_CHANGES, SHOWN_CHARACTERS] = [30, 8, 300];

const cut = (text: string) => (text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text);

/** Starts shortly before the first difference, which may lie deep in a long value. */
function beforeAndAfter(before = '(absent)', after = '(absent)'): string[] {
  let same = 0;
  while (same < before.length && before[same] === after[same]) same++;
  const shown = (text: string) => cut(same > SHOWN_CHARACTERS / 2 ? `…${text.slice(same - 40)}` : text);
  return [`      - ${shown(before)}`, `      + ${shown(after)}`];
}

function exampleLines({ key, offset, changes, line = '' }: Example): string[] {
  const place = `  ${key} at byte ${offset}`;
  if (!changes) return [place, `    ${cut(line)}`];
  if (changes.length === 0) return [`${place}: sent unchanged`];
  return [
    place,
    ...changes
      .slice(0, SHOWN_CHANGES)
      .flatMap(({ path, before, after }) => [`    ${path}`, ...beforeAndAfter(before, after)]),
    ...(changes.length > SHOWN_CHANGES ? [`    and ${plural(changes.length - SHOWN_CHANGES, 'more field')}`] : []),
  ];
}

const groupLines = ({ type, failure, outcome, flows, error, rows, examples }: Group) => [
  `${plural(rows, 'row')}, ${type}: ${outcome}${flows.length > 0 ? ` (flow ${flows.join(', ')})` : ''}`,
  ...(failure ? [`  Snowplow: ${failure}`] : []),
  ...(error ? [`  Salvage: ${error}`] : []),
  ...examples.flatMap(exampleLines),
  '',
];

export function linesOfGroups(groups: readonly Group[]): string[] {
  const hidden = groups.length - SHOWN_GROUPS;
  return [
    ...groups.slice(0, SHOWN_GROUPS).flatMap(groupLines),
    ...(hidden > 0 ? [`--json lists ${plural(hidden, 'smaller group')} too.`] : []),
  ];
}
