import { join } from 'node:path';
import { layerFaults } from '../scripts/check-layers.mjs';
import { writeObjects } from './support/archive.js';
import { scratchFolder } from './support/cli.js';

const root = scratchFolder();
const LAYERS = ['model', 'stores', 'activities', 'workflows', 'client/app', 'client'];
const PAGE = `## Layers\n\n${LAYERS.map((layer) => `| \`${layer}\` | Holds |\n`).join('')}\n## Next\n\n| \`other\` | Table |\n`;

test.each([
  ['an import from an earlier layer', { 'stores/a.ts': "import { b } from '../model/b.js';" }, []],
  [
    'one from a later layer',
    { 'model/a.ts': "import {\n  b,\n} from '../stores/b.js';" },
    [/`stores` comes after `model`/],
  ],
  ['a type from a later layer', { 'model/a.ts': "export type { B } from '../stores/b.js';" }, [/comes after/]],
  ['a lazy import from a later layer', { 'client/app/a.ts': "await import('../b.js');" }, [/`client` comes after/]],
  ['Temporal in a low layer', { 'stores/a.ts': "import { b } from '@temporalio/client';" }, [/use Temporal/]],
  ['I/O in a workflow', { 'workflows/a.ts': "import type { B } from '../stores/b.js';" }, [/workflows import only/]],
  ["an activity's type in a workflow", { 'workflows/a.ts': "import type { B } from '../activities/b.js';" }, []],
  ['an activity in a workflow', { 'workflows/a.ts': "import { b } from '../activities/b.js';" }, [/workflows import/]],
  ['a folder that is not listed', { 'other/a.ts': '' }, [/in no layer/]],
  [
    'a circle within a layer',
    { 'model/a.ts': "import type { B } from './b.js';", 'model/b.ts': "import './a.js';" },
    [/model\/a.ts → model\/b.ts → model\/a.ts/],
  ],
])('the check of the layers judges %s', (name, files, faults) => {
  const tree = writeObjects(join(root, name), { 'docs/architecture.md': PAGE });
  writeObjects(join(tree, 'src'), files);
  expect(layerFaults(tree)).toEqual(faults.map((fault) => expect.stringMatching(fault)));
});
