import { newRunId } from '../../dist/model/run.js';

// Two processes must not count in step.
let drawn = process.pid;

/**
 * Tests start rivals in one millisecond, where one pair in a thousand draws the same id. The client then starts again;
 * tests without it count instead of drawing.
 */
export const distinctRunId = () => newRunId(Date.now(), ((drawn++ % 1000) + 0.5) / 1000);
