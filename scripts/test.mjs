import { spawnSync } from 'node:child_process';
import { root, setUp } from './setup.mjs';
import { warnOfMissingData } from './shared-data.mjs';

setUp();
await import('./install-tools.mjs');

const node = ['--experimental-vm-modules', '--disable-warning=ExperimentalWarning'];
const jest = ['node_modules/jest/bin/jest.js', ...process.argv.slice(2)];
process.exitCode = spawnSync(process.execPath, [...node, ...jest], { cwd: root, stdio: 'inherit' }).status ?? 1;
warnOfMissingData(console.error);
