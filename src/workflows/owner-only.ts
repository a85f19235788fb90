// The bundle's interceptors. On the embedded server they keep the machine's other users from steering a workflow.

import { ApplicationFailure, uuid4, type WorkflowInterceptors, workflowInfo } from '@temporalio/workflow';
import { asUnsigned, GUARDED_SIGNALS, isUnsigned, NOT_THE_OWNERS, type Ticket } from '../model/owner.js';
import type { Pace } from '../model/workflow-io.js';

/** A ticket from before this execution may have been used in an earlier one. The clock may be set back a little. */
const CLOCK_SLACK_MS = 10_000;

let sendsEvents = false;

/** From now on only the owner may end a pause. */
export function markAsSending(): void {
  sendsEvents = true;
}

/** How to end a pause, for the details. */
export const howToResume = ({ ownerOnly }: Pace) =>
  ownerOnly && sendsEvents ? 'Run `salvage resume` to go on.' : 'Send the `resume` signal to go on.';

const NO_INPUT =
  'The workflow has no input that this worker can read. Give it the same --data-converter as the command.';

const refusal = (message = NOT_THE_OWNERS) => ApplicationFailure.nonRetryable(message, 'UsageError');

function ownersOnly<T>(value: T): T {
  if (isUnsigned(value)) throw refusal();
  return value;
}

export function interceptors(): WorkflowInterceptors {
  let ownerOnly = false;
  const used = new Set<string>();
  const redeem = (name: string, ticket: unknown) => {
    const { signal, workflowId, id, at } = Object(ticket) as Ticket;
    const info = workflowInfo();
    // A day that missed its turn would wait for ever, and no signal to a day loses a row.
    const isInTime = info.workflowType === 'dayWorkflow' || at >= info.runStartTime.getTime() - CLOCK_SLACK_MS;
    const isFresh = isInTime && !used.has(id);
    return signal === name && workflowId === info.workflowId && isFresh && Boolean(used.add(id));
  };
  return {
    inbound: [
      {
        execute(input, next) {
          const [given] = input.args;
          if (!given) return Promise.reject(refusal(NO_INPUT));
          if (isUnsigned(given)) return Promise.reject(refusal());
          ownerOnly = (given as { pace?: Pace }).pace?.ownerOnly === true;
          return next(input);
        },
        handleSignal(input, next) {
          const { signalName: name, args } = input;
          if (!ownerOnly || !GUARDED_SIGNALS.includes(name)) return next(input);
          if (redeem(name, args.at(-1))) return next({ ...input, args: args.slice(0, -1) });
          // The step that reads the request takes only a plain one.
          if (name === 'rollback') return next({ ...input, args: [asUnsigned(args[0])] });
          return name === 'resume' && !sendsEvents ? next(input) : Promise.resolve();
        },
      },
    ],
    outbound: [
      {
        // Waiting one more turn could reorder the commands of a history that was made without this.
        scheduleActivity: (input, next) => (ownerOnly ? next(input).then(ownersOnly) : next(input)),
        startChildWorkflowExecution(input, next) {
          if (!ownerOnly) return next(input);
          return next(input).then(([started, result]) => {
            const checked = result.then(ownersOnly);
            checked.catch(() => {});
            return [started, checked];
          });
        },
        signalWorkflow(input, next) {
          const { signalName: signal, target, args } = input;
          if (!ownerOnly || !GUARDED_SIGNALS.includes(signal)) return next(input);
          const workflowId =
            target.type === 'child' ? target.childWorkflowId : (target.workflowExecution.workflowId ?? '');
          const ticket: Ticket = { signal, workflowId, id: uuid4(), at: Date.now() };
          return next({ ...input, args: [...args, ticket] });
        },
      },
    ],
  };
}
