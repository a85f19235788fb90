import fs from 'node:fs';
import { isMainThread } from 'node:worker_threads';

// Loaded with --import. A thread never runs on once it has opened the object HANG_AT, or has removed the file
// HANG_TRIGGER.
const { openSync } = fs;
const { HANG_AT, HANG_TRIGGER } = process.env;
const hang = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
if (!isMainThread) {
  fs.openSync = (path, ...rest) => {
    if (HANG_AT && String(path).endsWith(HANG_AT)) hang();
    if (HANG_TRIGGER && String(path).includes('dataplatform-') && fs.existsSync(HANG_TRIGGER)) {
      fs.unlinkSync(HANG_TRIGGER);
      for (;;);
    }
    return openSync(path, ...rest);
  };
}
