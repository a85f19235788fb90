// Usage: node scripts/bundle-workflows.mjs ENTRY OUTPUT
import { renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';

const [workflowsPath, output] = process.argv.slice(2);

const { code } = await bundleWorkflowCode({
  workflowsPath,
  payloadConverterPath: join(dirname(workflowsPath), 'payloads.js'),
  workflowInterceptorModules: [join(dirname(workflowsPath), 'owner-only.js')],
  logger: new DefaultLogger('WARN'),
  webpackConfigHook: (config) => ({
    ...config,
    devtool: false,
    // Drops the modules that nothing uses. Names stay, because a workflow's type is its function's name.
    optimization: { ...config.optimization, sideEffects: true, usedExports: true, providedExports: true },
  }),
});

// The worker insists on an inline source map and parses it at every start. Stack traces read well without one,
// since the code is not minified.
const emptyMap = JSON.stringify({ version: 3, file: basename(output), sources: [], names: [], mappings: '' });
writeFileSync(`${output}.partial`, `${code}\n//# sourceMappingURL=data:application/json;base64,${btoa(emptyMap)}\n`);
renameSync(`${output}.partial`, output);
