import { formatOf } from '../formats/registry.js';
import { type DerivedTable, partKey, partsOf, tableKey, WHOLE } from '../ledger/derived.js';
import type { Ledger } from '../ledger/ledger.js';
import { digestsOf } from '../ledger/partition.js';
import type { State } from '../ledger/state.js';
import { sortedSet } from '../model/collections.js';
import { sha256 } from '../model/hash.js';
import type { Job } from '../model/job.js';
import { type BuiltInModule, EVENTS } from '../model/module.js';
import { builtInModules } from './bodies/module.js';

export const shortDigest = (value: unknown) => sha256(Buffer.from(JSON.stringify(value))).slice(0, 32);

/**
 * The modules in force, in dependency order. Where a later run brought other definitions of a job's modules, those
 * win: two runs would otherwise undo each other's work for ever.
 */
export async function modulesOf(state: State, own?: Job['modules']): Promise<BuiltInModule[]> {
  const latest = state.modules ?? [];
  const superseded = !own || own.some(({ name }) => latest.some((module) => module.name === name));
  const builtIn = builtInModules(await formatOf(state.destination), state.bodies);
  return [...builtIn, ...(superseded ? latest : own)];
}

/** Line ends are left out, so that a checkout on another system rebuilds nothing. */
export const definitionOf = ({ sql, per, dependsOn }: BuiltInModule) =>
  shortDigest([sql.replace(/\r\n?/g, '\n').trim(), per, sortedSet(dependsOn)]);

/** The work that would bring a module's table up to date with its inputs. */
export interface Backlog {
  /** The `basis` (the hash of definition and inputs) that each part should have, by `partKey`. */
  wanted: Map<string, string>;
  /** The keys of the parts that are missing or stale, oldest first. */
  due: string[];
  /** Whether the table is up to date. Also false where a part's day has no input left, or the definition changed. */
  current: boolean;
}

/** One organisation's modules at one state of the ledger. It reads no file, and no partition that has digests. */
export class Pipeline {
  private constructor(
    readonly state: State,
    readonly org: string,
    readonly modules: readonly BuiltInModule[],
    /** A digest of each date's events. */
    readonly events: ReadonlyMap<string, string>,
  ) {}

  static async at(ledger: Ledger, state: State, org: string, own?: Job['modules']): Promise<Pipeline> {
    const events = new Map<string, string>();
    const indexes = Object.values(state.partitions).filter((index) => index.org === org && index.totals.written > 0);
    for (const { day, totals } of indexes) {
      const digests = totals.digests ?? digestsOf((await ledger.partition(state, org, day)).objects.values());
      // A date's rows can come from its own partition and from the undated one.
      for (const [date, digest] of Object.entries(digests)) {
        events.set(date, [events.get(date) ?? '', digest].sort().join(''));
      }
    }
    return new Pipeline(state, org, await modulesOf(state, own), events);
  }

  module = (name: string) => this.modules.find((module) => module.name === name);
  table = (name: string): DerivedTable | undefined => this.state.tables?.[tableKey(name, this.org)];

  backlog(module: BuiltInModule): Backlog {
    const definition = definitionOf(module);
    const inputs = sortedSet(module.dependsOn).map((name) => this.contentOf(name));
    const keys = sortedSet(inputs.flatMap((content) => [...content.keys()]));
    const basis = (keys: string[]) =>
      shortDigest([definition, keys, inputs.map((content) => keys.map((key) => content.get(key)))]);
    const wanted = new Map<string, string>(
      module.per === 'table'
        ? [[WHOLE, basis(keys)]]
        : keys.filter((key) => key !== WHOLE).map((date) => [date, basis([date, WHOLE])]),
    );
    const table = this.table(module.name);
    const due = [...wanted].filter(([key, basis]) => table?.parts[key]?.basis !== basis).map(([key]) => key);
    const orphaned = partsOf(table).some((part) => !wanted.has(partKey(part)));
    return { wanted, due, current: due.length === 0 && !orphaned && table?.shape?.definition === definition };
  }

  /** Why the module must not run: the first module upstream, however far, that failed or is behind. */
  blockedBy(module: BuiltInModule, runId: string): string | undefined {
    const upstream = new Set(module.dependsOn);
    for (const { name, dependsOn } of [...this.modules].reverse()) {
      if (upstream.has(name)) for (const input of dependsOn) upstream.add(input);
    }
    for (const input of this.modules) {
      if (!upstream.has(input.name) || this.backlog(input).current) continue;
      const { build } = this.table(input.name) ?? {};
      if (build?.status === 'FAILED') return `It needs ${input.name}, which failed: ${build.error}`;
      // This run has built the input. Data that arrived since is left to the next run.
      if (build?.runId === runId && build.status !== 'BLOCKED') continue;
      return `It needs ${input.name}, which is not up to date. Add that to --modules, or run every layer.`;
    }
    return undefined;
  }

  private contentOf(name: string): ReadonlyMap<string, string> {
    if (name === EVENTS) return this.events;
    const table = this.table(name);
    // The bodies' schema can change the columns under the same basis.
    const columns = shortDigest(table?.shape?.columns.map(({ name, type }) => [name, type]) ?? []);
    return new Map(partsOf(table).map((part) => [partKey(part), part.basis + columns + (table?.shape?.variant ?? '')]));
  }
}
