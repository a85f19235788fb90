// Usage: node scripts/check-layers.mjs [ROOT]
// Holds the imports of src/ to the list of layers in docs/architecture.md, and refuses circles. Types count too.
import { readdirSync, readFileSync } from 'node:fs';
import { join, posix, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

const IMPORT = /^(?:import|export) (type )?[^;']*?from '([^']+)'|^import '([^']+)'|\bimport\(\s*'([^']+)'/gm;

/** The first column of the table under "Layers", from the lowest layer up. */
function layersIn(page) {
  const [, section = ''] = /^## Layers\n(.*?)(?:^## |$(?!\n))/ms.exec(page) ?? [];
  return [...section.matchAll(/^\| `([\w/]+)` /gm)].map(([, folder]) => folder);
}

function importsOf(root, file) {
  return [...readFileSync(join(root, 'src', file), 'utf8').matchAll(IMPORT)].map(([, isType, ...names]) => {
    const name = names.find(Boolean);
    const target = name.startsWith('.') ? posix.join(posix.dirname(file), name).replace(/\.js$/, '.ts') : undefined;
    return { name, target, isType: isType !== undefined };
  });
}

function orderFaults(layers, graph) {
  // The longest folder wins, so that `client` can be listed beside `client/app`.
  const longestFirst = layers.toSorted((a, b) => b.length - a.length);
  const layerOf = (file) => longestFirst.find((folder) => file.startsWith(`${folder}/`));
  const rank = (layer) => layers.indexOf(layer);
  const faultOf = (layer, { name, target, isType }) => {
    if (!target)
      return (
        name.startsWith('@temporalio/') &&
        rank(layer) < rank('activities') &&
        'only `activities` and later layers use Temporal'
      );
    const other = layerOf(target);
    if (rank(other) > rank(layer)) return `\`${other}\` comes after \`${layer}\``;
    // Whatever a workflow imports runs in Temporal's sandbox, where there is no I/O.
    const isSandboxed = ['workflows', 'model'].includes(other) || (other === 'activities' && isType);
    return layer === 'workflows' && !isSandboxed && "workflows import only `model` and the activities' types";
  };
  return [...graph].flatMap(([file, imports]) => {
    const layer = layerOf(file);
    if (!layer) return [`${file} is in no layer`];
    return imports.flatMap((each) =>
      [faultOf(layer, each)].filter(Boolean).map((why) => `${file} imports ${each.name}: ${why}`),
    );
  });
}

function circles(graph) {
  const [found, done] = [[], new Set()];
  const visit = (file, trail) => {
    if (trail.includes(file)) found.push(`A circle: ${[...trail.slice(trail.indexOf(file)), file].join(' → ')}`);
    if (trail.includes(file) || done.has(file)) return;
    for (const target of new Set(graph.get(file)?.map(({ target }) => target)))
      if (target) visit(target, [...trail, file]);
    done.add(file);
  };
  for (const file of graph.keys()) visit(file, []);
  return found;
}

export function layerFaults(root) {
  const layers = layersIn(readFileSync(join(root, 'docs/architecture.md'), 'utf8'));
  const files = readdirSync(join(root, 'src'), { recursive: true }).filter((file) => file.endsWith('.ts'));
  const graph = new Map(
    files
      .map((file) => file.replaceAll(sep, '/'))
      .sort()
      .map((file) => [file, importsOf(root, file)]),
  );
  return [...orderFaults(layers, graph), ...circles(graph)];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const faults = layerFaults(process.argv[2] ?? fileURLToPath(new URL('..', import.meta.url)));
  for (const fault of faults) console.error(fault);
  if (faults.length > 0) console.error('The layers are listed in docs/architecture.md.');
  process.exitCode = faults.length > 0 ? 1 : 0;
}
