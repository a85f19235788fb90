// What the Web UI shows of a heal, as Markdown.

import { plural } from '../model/counts.js';
import { spanLines } from '../model/coverage.js';
import { destFlags } from '../model/dest-access.js';
import { type HealInput, type HealProgress, type HealResult, healText } from '../model/heal.js';
import { asCode } from '../model/printable.js';
import { healLabels } from '../model/run-labels.js';
import { howToResume } from './owner-only.js';

const STAGES: [phases: HealProgress['phase'][], title: string][] = [
  [['recovering'], 'Recover the archive'],
  [['comparing', 'waiting'], 'Ask the consumer, and compare'],
  [['sending'], 'Send what it lacks'],
  [['confirming'], 'Ask it again'],
  [['reporting'], 'Record the result'],
];

function progressLines({ job, pace }: HealInput, { phase, paused, missing, waiting, runId }: HealProgress): string[] {
  const now = STAGES.findIndex(([phases]) => phases.includes(phase));
  const stages = STAGES.map(([phases, title], index) => {
    const found = phases.includes('comparing') && missing !== undefined ? `: ${plural(missing, 'event')} missing` : '';
    return `${index + 1}. ${index === now ? `**${title}${found}** (now)` : `${title}${found}${index < now ? ' (done)' : ''}`}`;
  });
  const approve = `${pace.ownerOnly ? 'Run' : 'Send the `approve` signal, or run'} ${asCode(`salvage approve ${destFlags(job.dest)} --run ${runId}`)}.`;
  return [
    ...(paused ? [`**Paused.** ${howToResume(pace)}`] : []),
    ...(waiting === undefined
      ? []
      : [`**Waiting for an approval to send ${plural(missing ?? 0, 'event')}.** ${approve}`, asCode(waiting)]),
    stages.join('\n'),
  ];
}

export function healDetails(input: HealInput, progress: HealProgress, result?: HealResult): string {
  const state = result
    ? [healText(result), ...[...(result.coverage ? spanLines(result.coverage) : []), ...result.notices].map(asCode)]
    : progressLines(input, progress);
  return [
    ...state,
    healLabels(input.job, input.spec).staticDetails,
    ...(progress.runId ? [`Heal ${progress.runId}`] : []),
  ].join('\n\n');
}
