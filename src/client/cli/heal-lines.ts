import { grouped, plural } from '../../model/counts.js';
import { spanLines, uncheckedLines } from '../../model/coverage.js';
import { type HealProgress, healExitCode } from '../../model/heal.js';
import { EXIT } from '../../model/run.js';
import { shortTime } from '../../model/time.js';
import type { HealOutcome } from '../app/heal.js';
import type { Settings } from '../config/flags.js';
import { note, printResult } from './output.js';

function verdictOf({ confirmed, missingAfter, missingRefused, events, coverage }: HealOutcome): string {
  if (confirmed) return 'Confirmed: the consumer has every event that the archive has of the window.';
  if (events === 0) return 'Not confirmed.';
  if (missingAfter === null) return 'Not confirmed: no answer of the consumer shows that it has the events.';
  if (missingAfter === 0)
    return `Not confirmed: the consumer lists every id that the table has of the window, but ${coverage?.complete ? 'that does not show it whole' : 'the table may lack some'}.`;
  return `Not whole: the consumer lacks ${plural(missingAfter, 'event')}${missingRefused > 0 ? `, of which it refused ${grouped(missingRefused)}` : ''}.`;
}

export function healLines(result: HealOutcome): string[] {
  const { runId, target, status, window, events, missingBefore, sent, refused, missingAfter, page, verdict } = result;
  const times = [window.from && `from ${shortTime(window.from)}`, window.to && `until ${shortTime(window.to)}`].filter(
    Boolean,
  );
  const after = missingAfter === null ? '' : `, ${grouped(missingAfter)} missing now`;
  return [
    `Heal ${runId} of ${target} is ${status}.`,
    ...(events === null || missingBefore === null
      ? []
      : [
          `${plural(events, 'event')} ${times.join(' ') || 'in the table'}: ${grouped(missingBefore)} missing before, ${grouped(sent)} sent, ${grouped(refused)} refused${after}.`,
        ]),
    verdictOf(result),
    ...(result.idColumn ? [`The consumer's ids are those under ${JSON.stringify(result.idColumn)}.`] : []),
    ...limitsOf(result),
    ...(page && verdict ? [`Wrote ${page}: ${verdict.headline}.`] : []),
  ];
}

const limitsOf = ({ coverage, notices }: HealOutcome) => [
  ...(coverage ? [...spanLines(coverage), ...uncheckedLines(coverage)] : []),
  ...notices,
];

/** Returns the exit code. */
export function printHeal(settings: Settings, result: HealOutcome): number {
  if (settings.json) for (const line of limitsOf(result)) note(line);
  printResult(settings, result, healLines(result));
  return result.isVerified === false ? EXIT.failed : healExitCode(result);
}

/** Says when a heal comes to a phase that has no progress of its own. */
export function healPrinter(): (progress: HealProgress) => void {
  let last: string | undefined;
  return ({ phase, missing = 0, waiting, runId }) => {
    const texts: Partial<Record<HealProgress['phase'], string>> = {
      comparing: 'Asking the consumer for its ids.',
      waiting: `Waiting for an approval to send ${plural(missing, 'event')}. ${waiting} Give it with "salvage approve --run ${runId}".`,
      sending: `Sending the ${plural(missing, 'event')} that the consumer lacks.`,
      confirming: 'Asking the consumer again.',
    };
    const text = texts[phase];
    if (text && text !== last) note(text);
    last = text;
  };
}
