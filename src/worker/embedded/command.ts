import { availableParallelism } from 'node:os';
import { PROXY_VARIABLE } from '../../network/proxy.js';
import { LOOPBACK } from './ports.js';

export const DATABASE = 'temporal.db';

export interface Ports {
  port: number;
  uiPort: number;
  httpPort: number;
}

/**
 * A killed server loses nothing this way. A power cut may lose the last steps, which the ledger makes safe to repeat.
 */
const PRAGMAS = { journal_mode: 'wal', synchronous: 'normal' };

const DYNAMIC_CONFIG = {
  // With one partition a task never waits to be forwarded to its poller.
  'matching.numTaskqueueReadPartitions': 1,
  'matching.numTaskqueueWritePartitions': 1,
  // The default of 20 reads a second delays every hand-over between workflows and activities by up to 50 ms.
  'history.transferProcessorMaxPollRPS': 500,
  // Turn off the system workflows that only large clusters need. The scheduler and the Web UI's batch actions stay on.
  'worker.taskQueueScannerEnabled': false,
  'worker.historyScannerEnabled': false,
  'system.enableParentClosePolicyWorker': false,
};

export function serverArguments({ port, uiPort, httpPort }: Ports): string[] {
  const pairs = (flag: string, values: object) => Object.entries(values).flatMap(([k, v]) => [flag, `${k}=${v}`]);
  return [
    ...['server', 'start-dev', '--db-filename', DATABASE, '--ip', LOOPBACK],
    ...['--port', `${port}`, '--ui-port', `${uiPort}`, '--http-port', `${httpPort}`],
    ...pairs('--sqlite-pragma', PRAGMAS),
    ...pairs('--dynamic-config-value', DYNAMIC_CONFIG),
  ];
}

/** The server needs no credentials and no proxy, and Temporal's own variables would reconfigure it. */
export function serverEnvironment(): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(TEMPORAL|AWS|AZURE)_/.test(name) && !PROXY_VARIABLE.test(name),
  );
  // GOMAXPROCS is kept low because Go's idle threads spin, on cores that the conversions need.
  return {
    GOMAXPROCS: String(Math.ceil(availableParallelism() / 4)),
    // Its heap is small, so by default it would collect for a fifth of its time.
    GOGC: '250',
    ...Object.fromEntries(inherited),
    TEMPORAL_VERSION_CHECK_DISABLED: '1',
  };
}
