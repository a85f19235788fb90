import { readFileSync } from 'node:fs';
import { workflowBundle } from './rig.js';

// The bundle's modules are evaluated anew for each workflow, so a library in it costs every day of a run.
test('the workflow bundle holds no package but the SDK and what that needs', () => {
  const code = readFileSync(workflowBundle.codePath, 'utf8');
  const packages = [...code.matchAll(/^\/\*\*\*\/ ".*?node_modules\/([^/]+)/gm)].map(([, name]) => name);
  expect([...new Set(packages)].sort()).toEqual(['@temporalio', 'long', 'ms', 'nexus-rpc']);
});
