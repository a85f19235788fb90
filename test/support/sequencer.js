// In a fresh clone Jest has no timings, and starts the largest files first. A slow suite that starts late leaves a core
// idle.

import Sequencer from '@jest/test-sequencer';

const SLOW = /[\\/]test[\\/](?:chaos|release|e2e|worker)[\\/]/;

export default class extends Sequencer {
  async sort(tests) {
    return (await super.sort(tests)).toSorted((a, b) => SLOW.test(b.path) - SLOW.test(a.path));
  }
}
