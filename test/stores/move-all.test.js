import { moveAll } from '../../dist/stores/move-all.js';

test('a move that fails does not hide a slow one from the check for late copies', async () => {
  const order = [];
  const store = {
    async move(from) {
      if (from === 'fails') throw new Error('The disk is full.');
      await new Promise((resolve) => setTimeout(resolve, 20));
      return order.push('landed') > 0;
    },
  };
  const moving = moveAll(store, [{ from: 'fails' }, { from: 'slow' }], async () => void order.push('checked'));
  await expect(moving).rejects.toThrow('The disk is full.');
  expect(order).toEqual(['landed', 'checked']);
});

test('a move that fails is checked too, since its copy may have landed', async () => {
  let checks = 0;
  const store = { move: () => Promise.reject(new Error('The answer was lost.')) };
  await expect(moveAll(store, [{ from: 'only' }], async () => void checks++)).rejects.toThrow('The answer was lost.');
  expect(checks).toBe(1);
});

test('nothing is checked where nothing was left to move', async () => {
  const refuse = () => Promise.reject(new Error('It was checked.'));
  expect(await moveAll({ move: async () => false }, [{ from: 'gone' }], refuse)).toBe(false);
});
