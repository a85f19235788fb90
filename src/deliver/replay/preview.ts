import { iso } from '../../model/time.js';
import { Messages } from '../selection/message.js';
import type { Selection } from '../selection/selection.js';
import { type ReplayPlan, remarksOn } from './freeze-selection.js';

const SAMPLES = 3;
const SAMPLE_LENGTH = 200;

export interface Preview {
  selected: number;
  /** The times of the first and the last event. */
  span: { from: string; to: string } | null;
  /** The first events, each with the start of its message. */
  samples: { id: string; time: string | null; message: string }[];
  notices: string[];
}

/** Makes every message, so that it fails wherever the replay would. */
export async function previewOf(
  selection: Selection,
  plan: Pick<ReplayPlan, 'sending' | 'messages' | 'takes'>,
): Promise<Preview> {
  const messages = await Messages.of(selection, plan.messages);
  const samples: Preview['samples'] = [];
  let [from, to]: (number | undefined)[] = [];
  let [selected, hasProperties] = [0, false];
  for await (const event of messages.events()) {
    if (plan.takes?.(event) === false) continue;
    const { id, time, message } = event;
    selected++;
    hasProperties ||= event.properties !== undefined;
    from ??= time ?? undefined;
    to = time ?? to;
    if (samples.length === SAMPLES) continue;
    const start = [...Buffer.from(message).toString('utf8', 0, 4 * SAMPLE_LENGTH)].slice(0, SAMPLE_LENGTH).join('');
    samples.push({ id, time: time === null ? null : iso(time), message: start });
  }
  const span = from === undefined || to === undefined ? null : { from: iso(from), to: iso(to) };
  return { selected, span, samples, notices: [...messages.tally().notices, ...remarksOn(plan, hasProperties)] };
}
