import type { Coverage } from '../../model/coverage.js';
import { streamOf } from '../../outputs/registry.js';
import type { Store } from '../../stores/store.js';
import { listRecordOf } from '../selection/have-list.js';
import { Messages, type SelectedEvent } from '../selection/message.js';
import type { Selection } from '../selection/selection.js';
import { freeze } from './frozen.js';
import type { About, ReplayRecord, Sending } from './record.js';

export interface ReplayPlan extends Pick<About, 'by' | 'messages' | 'heal' | 'comparison'> {
  name: string;
  sending: Sending;
  /** Leaves some of the selected events out. */
  takes?(event: SelectedEvent): boolean;
}

/** What the user may not expect of these settings. */
export function remarksOn(
  { sending, messages }: Pick<ReplayPlan, 'sending' | 'messages'>,
  hasProperties: boolean,
): string[] {
  const { target, concurrency = 1, batch } = sending;
  const use = { concurrency, batch, hasOrder: messages.orderBy !== undefined, hasProperties };
  return streamOf(target).asTarget.remarksOn?.(target, use) ?? [];
}

/** Makes a replay of the selection. */
export async function freezeSelection(
  store: Store,
  selection: Selection,
  coverage: Coverage,
  plan: ReplayPlan,
): Promise<ReplayRecord> {
  const { name, sending, takes, ...known } = plan;
  const messages = await Messages.of(selection, plan.messages);
  const span = await selection.span();
  let hasProperties = false;
  async function* events() {
    for await (const event of messages.events()) {
      hasProperties ||= event.properties !== undefined;
      if (takes?.(event) ?? true) yield event;
    }
  }
  const about = (): About => {
    const { inexact, notices } = messages.tally();
    const list = selection.list && listRecordOf(selection.list);
    return {
      ...known,
      scope: selection.scope,
      span,
      list,
      inexact,
      notices: [...notices, ...remarksOn(plan, hasProperties)],
    };
  };
  return freeze(store, name, sending, events(), { coverage, about });
}
