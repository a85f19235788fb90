import { createHash } from 'node:crypto';
import { contentOf, type LedgerFile } from '../../../deliver/tables/content.js';
import { Copier } from '../../../deliver/tables/copier.js';
import { checkMaskKey, recipeOf } from '../../../deliver/tables/recipe.js';
import { checkHolds, despiteVacuums, openTableSink, type TableSink } from '../../../deliver/tables/table-sink.js';
import { plural } from '../../../model/counts.js';
import { messageOf } from '../../../model/errors.js';
import type { Location } from '../../../model/location.js';
import { printable } from '../../../model/printable.js';
import type { SinkLocation } from '../../../model/sink.js';
import { originOf } from '../../../outputs/tables/file-names.js';
import { ForeignVersion, type HeldFile } from '../../../outputs/tables/table-log.js';
import { hashOf } from '../../../table/file-hash.js';
import type { Inspection } from '../inspection.js';
import { hasSameValues } from './same-values.js';
import { emptyVerdict, type Verdict } from './verdict.js';

/** Compares the newest version of a Delta or Iceberg table, as its own log describes it, with the ledger. */
export const compareTableSink = (inspection: Inspection, location: SinkLocation, dest: Location) =>
  despiteVacuums(() => compareNewest(inspection, location, dest));

async function compareNewest(
  { context, ledger, state, format }: Inspection,
  location: SinkLocation,
  dest: Location,
): Promise<Verdict> {
  const quiet = { ...context, report() {} };
  const sink = await openTableSink(quiet, ledger, state, location);
  const verdict = emptyVerdict();
  await sink.log.store.check({ mustExist: false });
  const head = await sink.log.head();
  const { note } = head;
  checkHolds(head, location.url, state.destination?.id, dest.url);
  const content = contentOf(ledger, state, format, sink.table);
  if (!content)
    return note?.rows ? { ...verdict, differences: [`It has rows, and the ledger no table ${sink.table}.`] } : verdict;
  if (!note) return { ...verdict, lags: ['It has no version yet.'] };

  const wanted = new Map<string, LedgerFile>();
  for await (const file of content.since(0).files) wanted.set(file.id, file);
  const pairs = (await head.files()).map((held) => {
    const id = originOf(held.path)?.id ?? '';
    const file = wanted.get(id);
    wanted.delete(id);
    return { held, file };
  });
  const extra = pairs.filter(({ file }) => !file).length;
  const isOfRecipe = note.recipe === recipeOf(content, location);
  if (!isOfRecipe || wanted.size + extra > 0) {
    const counts = `It lacks ${plural(wanted.size, 'file')} of the ledger's, and has ${plural(extra, 'other')}.`;
    if (isOfRecipe && note.filesMark === content.filesMark) return { ...verdict, differences: [counts] };
    return {
      ...verdict,
      lags: [`It is as of entry ${note.entry}. ${isOfRecipe ? counts : 'Its columns or masks have changed since.'}`],
    };
  }

  const schema = head.schemaFor(content);
  if (!(await head.hasSchema(schema)))
    verdict.differences.push('Its schema or its settings are not those that Salvage wrote.');
  await compareCatalog(sink, verdict);
  try {
    checkMaskKey(head, location);
  } catch (error) {
    return {
      ...verdict,
      unchecked: [
        ...verdict.unchecked,
        `Its log names the right files, whose content was not compared. ${messageOf(error)}`,
      ],
    };
  }
  const copier = await Copier.open(sink, state, content, schema);
  try {
    for (const { held, file } of pairs) {
      context.report({ stage: 'sinks', object: `${sink.log.store.url}/${held.path}` });
      const fault = await faultOf(sink, copier, held, file as LedgerFile);
      if (fault) verdict.differences.push(`Its file ${printable(held.path)} ${fault}.`);
      else verdict.rows += held.rows;
    }
  } finally {
    await copier.close();
  }
  const isUnsettled = verdict.differences.length > 0 && (await sink.log.head()).next !== head.next;
  return isUnsettled ? { ...emptyVerdict(), unchecked: ['It was written to meanwhile.'] } : verdict;
}

async function compareCatalog({ log, context }: TableSink, verdict: Verdict): Promise<void> {
  try {
    const lag = await log.checkPointers();
    if (lag) verdict.lags.push(lag);
  } catch (error) {
    context.signal.throwIfAborted();
    if (error instanceof ForeignVersion) throw error;
    verdict.unchecked.push(`Its catalog was not checked. ${messageOf(error)}`);
  }
}

/** The copy is made again and only hashed. Another release of a library may store the same values in other bytes. */
async function faultOf(
  { log: { store } }: TableSink,
  copier: Copier,
  held: HeldFile,
  file: LedgerFile,
): Promise<string | undefined> {
  const found = await store.stat(held.path);
  if (!found) return 'is missing';
  if (found.size !== held.size) return 'has another size than its log gives';
  const hash = createHash('sha256');
  const copy = await copier.copy(file, async (bytes) => void hash.update(bytes));
  if (!held.isDescribedAs({ ...copy, path: held.path, size: held.size }))
    return 'has a wrong partition or wrong statistics in the log';
  if (hash.digest('hex') === (await hashOf(store, held.path))) return undefined;
  const isSame = await hasSameValues(store.stream(held.path), (write) => copier.copy(file, write));
  return isSame ? undefined : "does not have the ledger's values";
}
