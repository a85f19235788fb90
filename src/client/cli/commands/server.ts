import { EXIT } from '../../../model/run.js';
import { keepServerUp } from '../../app/serve.js';
import { destOf } from '../../config/job.js';
import { workflowLink } from '../../temporal/observer.js';
import type { Command } from '../command.js';
import { printResult } from '../output.js';
import { terminalObserver } from '../terminal.js';

export const run: Command = async (settings) => {
  await keepServerUp(settings, terminalObserver(), (server) => {
    const { address, uiUrl, workflowId } = server;
    const lines = [
      uiUrl ? `Temporal is at ${address}, and its Web UI at ${uiUrl}. Ctrl-C stops it.` : `Temporal is at ${address}.`,
    ];
    if (workflowId)
      lines.push(
        `Rollback signals for ${destOf(settings).url} go to ${uiUrl ? workflowLink(uiUrl, workflowId) : workflowId}`,
      );
    printResult(settings, server, lines);
  });
  return EXIT.complete;
};
