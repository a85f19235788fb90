// Loading some hundred small modules costs more than a short command's work, in the main thread and in each of the
// pool's. So both entry points are bundled, with the libraries that every run needs. The rest stay packages.
import { readFileSync, rmSync } from 'node:fs';
import { build } from 'esbuild';

const INLINED = ['zod', 'hyparquet', 'hyparquet-writer', 'p-limit'];
const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

rmSync('dist/bundle', { recursive: true, force: true });
await build({
  entryPoints: { cli: 'dist/client/cli/index.js', thread: 'dist/worker/thread.js' },
  // One level below dist/, which `packageFile` counts on.
  outdir: 'dist/bundle',
  bundle: true,
  splitting: true,
  sourcemap: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  external: Object.keys(dependencies).filter((name) => !INLINED.includes(name)),
  logLevel: 'warning',
});
