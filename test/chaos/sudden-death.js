import files from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';

// Loaded with --import. The process gets kill -9 just before a thread's nth change to the names below a folder.
const { folder, nth } = JSON.parse(process.env.CHAOS_DEATH);
let changes = 0;
for (const name of ['link', 'rename', 'rm', 'unlink']) {
  const change = files[name];
  files[name] = (path, ...rest) => {
    if (String(path).startsWith(folder) && ++changes === nth) process.kill(process.pid, 'SIGKILL');
    return change(path, ...rest);
  };
}
syncBuiltinESMExports();
