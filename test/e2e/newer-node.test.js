import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { salvage, scratchFolder } from '../support/cli.js';
import { startForwardProxy } from '../support/forward-proxy.js';
import { testWith, toolPath } from '../support/tools.js';

const root = scratchFolder();

testWith('node24', 'temporal')('the demo runs on Node 24, and asks no proxy for its own servers', async () => {
  const [node, proxy] = await Promise.all([toolPath('node24'), startForwardProxy()]);
  expect(String(execFileSync(node, ['--version']))).toMatch(/^v24\./);
  const options = { home: join(root, 'home'), node, env: { ...proxy.env, NODE_USE_ENV_PROXY: '1' } };
  const { json } = await salvage(['demo', join(root, 'demo'), '--json'], options).finally(proxy.stop);
  expect([json, proxy.asked]).toMatchObject([{ status: 'completed', written: 5999, heal: { missingAfter: 0 } }, []]);
});
