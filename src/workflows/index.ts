// A running workflow replays on this code. Guard any change to the commands that it issues with `patched`.
export { dayWorkflow } from './day.js';
export { healWorkflow } from './heal.js';
export { recoveryWorkflow } from './recovery.js';
export { replayWorkflow } from './replay.js';
export { standbyWorkflow } from './standby.js';
export { syncWorkflow } from './sync.js';
