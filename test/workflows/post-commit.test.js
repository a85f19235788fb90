import { PostCommit } from '../../dist/workflows/decisions/post-commit.js';

test('a delivery that is cut short and resumed counts what both parts did', async () => {
  const steps = [
    { added: 3, removed: 1, withheld: 2, more: true },
    { added: 4, removed: 0, withheld: 5, rows: 6, more: false },
  ];
  const host = { until: async () => {}, steps: () => ({ deliver: async () => steps.shift() }) };
  const state = { sinks: [], delivered: [], modules: [] };
  const deliver = (isHistoryLong) => {
    const controls = { isPaused: () => false, isRollbackWaiting: () => false, setPhase() {}, isHistoryLong };
    return new PostCommit(host, { job: {} }, controls, state).deliverAndBuild({ sinks: ['delta:lake'] });
  };
  expect(await deliver(() => steps.length === 1)).toBe(false);
  expect(await deliver(() => false)).toBe(true);
  expect(state.sinks).toEqual([{ url: 'delta:lake', added: 7, removed: 1, withheld: 7, rows: 6 }]);
});
