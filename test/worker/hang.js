import fs from 'node:fs';
import { isMainThread } from 'node:worker_threads';

// Loaded with --import. The first thread to open the source object removes the trigger file, and never runs on.
const { openSync } = fs;
if (!isMainThread) {
  fs.openSync = (path, ...rest) => {
    if (String(path).includes('dataplatform-') && fs.existsSync(process.env.HANG_TRIGGER)) {
      fs.unlinkSync(process.env.HANG_TRIGGER);
      for (;;);
    }
    return openSync(path, ...rest);
  };
}
