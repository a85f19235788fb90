import { fileURLToPath } from 'node:url';
import { loadSettings } from '../../dist/client/config/load-settings.js';

/** A daily module and a whole one over it: `config` for a command line, and `definitions` for the steps. */
export const MODULES = await loadSettings({ config: fileURLToPath(new URL('modules/pipeline.yaml', import.meta.url)) });
