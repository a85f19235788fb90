// The use cases that the library offers. A command imports its own file, so that it loads no more than it needs.

export * from './accept-loss.js';
export * from './controls.js';
export * from './deliver.js';
export * from './diff.js';
export * from './doctor.js';
export * from './dry-run.js';
export * from './evidence.js';
export * from './export.js';
export * from './heal.js';
export * from './heal-controls.js';
export * from './inspect.js';
export type { Lag } from './lag.js';
export * from './plan.js';
export * from './query.js';
export * from './recover.js';
export * from './repair.js';
export * from './replay.js';
export * from './replay-result.js';
export * from './report.js';
export * from './report-page.js';
export * from './restore.js';
export * from './rollback.js';
export * from './status.js';
export * from './trace.js';
export * from './upkeep.js';
export * from './verify.js';
