import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { scratchFolder } from '../support/cli.js';

const folder = scratchFolder();

test('an idle process with an open store gives its thread pool work, and can still end', async () => {
  const program = `
    import { createHook } from 'node:async_hooks';
    import { openStore } from '${new URL('../../dist/stores/open.js', import.meta.url)}';
    await openStore({ url: process.argv[1] });
    const idle = setTimeout(() => console.log('no work came'), 20_000);
    createHook({ init: (_, type) => type === 'RANDOMBYTESREQUEST' && clearTimeout(idle) }).enable();`;
  const args = ['--input-type=module', '--eval', program, folder];
  expect(await promisify(execFile)(process.execPath, args, { timeout: 25_000 })).toMatchObject({ stdout: '' });
}, 30_000);
