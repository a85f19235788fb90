import type { FieldShare } from '../../../formats/sample.js';
import { plural } from '../../../model/counts.js';
import { shellWord } from '../../../model/printable.js';
import { EXIT } from '../../../model/run.js';
import { shortTime } from '../../../model/time.js';
import { type InspectResult, inspect } from '../../app/inspect.js';
import { bytesText } from '../../app/progress-text.js';
import { asFlags } from '../../config/as-flags.js';
import type { Command } from '../command.js';
import { print, printJson } from '../output.js';
import { terminalObserver } from '../terminal.js';

const STREAMS_SHOWN = 12;
const BEFORE_AMOUNT = { exact: '', estimated: 'about ', atLeast: 'at least ' };

export const run: Command = async (settings) => {
  const result = await inspect(settings, terminalObserver());
  // Records are data, so these lines are not reworded.
  if (settings.json) printJson(result);
  else print(...linesOf(result), ...endLines(result, settings.out));
  if (result.streams.every(({ format }) => format === null)) return EXIT.failed;
  return result.command && result.needs.length === 0 ? EXIT.complete : EXIT.rejects;
};

function linesOf(result: InspectResult): string[] {
  const { source, streams, failures, notices } = result;
  const amountOf = ({ objects, bytes }: { objects: number; bytes: number }) =>
    `${BEFORE_AMOUNT[result.amounts]}${plural(objects, 'object')}, ${bytesText(bytes)}`;
  const shown = streams.filter(({ sampled }) => sampled.objects > 0).slice(0, STREAMS_SHOWN);
  return [
    `${source}: ${amountOf(result)}, in ${plural(streams.length, 'stream')}`,
    ...shown.flatMap((stream) => [
      '',
      `${stream.name || 'The top folder'}: ${amountOf(stream)}`,
      ...streamLines(stream),
    ]),
    '',
    ...(shown.length < streams.length && shown.length > 0
      ? [`--json shows all ${plural(streams.length, 'stream')}.`]
      : []),
    ...failures.map(({ key, error }) => `Not read: ${key}: ${error}`),
    ...notices,
  ];
}

/** Rounded down, so that 100% means every record. */
const shares = (fields: readonly FieldShare[]) =>
  fields.map(({ path, share }) => `${path} (${Math.floor(100 * share)}%)`).join(', ');

function streamLines(stream: InspectResult['streams'][number]): string[] {
  const { sampled, format, settings, layout, span, fields } = stream;
  const zone = layout.keyZone ? `, in ${/^[+-]/.test(layout.keyZone) ? 'UTC' : ''}${layout.keyZone}` : '';
  const rows: [string, string | null][] = [
    ['Sampled', `${plural(sampled.records, 'record')} from the start of ${plural(sampled.objects, 'object')}`],
    ['Format', format ? [format, ...asFlags(settings)].join(' ') : sampled.rejected > 0 ? 'none fits' : 'no events'],
    ['Skipped', sampled.skipped > 0 ? `${sampled.skipped} of the sample, which hold no event` : null],
    ['Compression', stream.compression.join(', ')],
    ['Wrappers', stream.wrappers.join(', ')],
    [
      'Layout',
      `${layout.dated === 'no' ? 'no date in the keys' : `dated ${layout.dated}${zone}`}, as in ${layout.example}`,
    ],
    ['Span', span && `${shortTime(span.from)} to ${shortTime(span.to)} UTC, by the ${span.of}`],
    ['Id fields', shares(fields.id)],
    ['Time fields', shares(fields.time)],
    ['Without id', sampled.withoutId > 0 ? `${sampled.withoutId} of the sample, which would not be deduped` : null],
    [
      'Without time',
      sampled.withoutTime > 0 ? `${sampled.withoutTime} of the sample, which no window would select` : null,
    ],
    ...stream.records.map((record): [string, string] => ['Record', record]),
    ...stream.rejects.map(({ count, reason, detail }): [string, string] => [
      'Rejected',
      `${count}, ${reason}: ${detail}`,
    ]),
    ...stream.needs.map((need): [string, string] => ['Needs', need]),
    ['Command', stream.command],
  ];
  return rows.flatMap(([name, text]) => (text ? `  ${name.padEnd(13)}${text}` : []));
}

function endLines({ command, needs }: InspectResult, out?: string): string[] {
  if (!command) return out === undefined ? [] : [`${out} was not written.`];
  return [
    ...needs,
    ...(out === undefined ? [] : [`Wrote ${out}, for: salvage recover --config ${shellWord(out)}`]),
    needs.length > 0 ? 'Add that to:' : 'To read it:',
    `  ${command}`,
  ];
}
