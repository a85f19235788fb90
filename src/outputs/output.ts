import type { Context } from '../ledger/context.js';
import { type DestAccess, destAccess } from '../model/dest-access.js';
import type { FlagTable } from '../model/flag.js';
import type { Location } from '../model/location.js';
import type { SinkLocation } from '../model/sink.js';
import type { Store } from '../stores/store.js';
import { locationAt } from '../stores/url.js';
import type { Feed, Sink } from './sinks/sink.js';
import type { Stream, StreamOptions, StreamSpec } from './streams/stream.js';
import type { TableLog } from './tables/table-log.js';

// What an output tells the rest of Salvage about itself. Every command loads every definition, `--help` too, so a
// definition imports its client library only in `open`. No message here may quote a URL, which can hold a secret.

/** The settings that every sink may read beside its own. */
export interface SinkSettings extends DestAccess {
  sinkEndpoint?: string;
}

/** How `--sink` names an output. */
export interface SinkAddress<Settings = object> {
  /** How help and messages write it, such as `kinesis://STREAM`. */
  readonly form: string;
  /** Taken by each verb that runs a job, and refused unless the job names such a sink. */
  readonly flags?: FlagTable;
  /** Matches the text of `--sink` and its canonical URL. The one output without a scheme gets all other text. */
  readonly scheme?: RegExp;
  /** Tells the user where to put the password, since a URL must not hold one. */
  readonly passwordAdvice?: string;
  /** The canonical URL, which is the same for every spelling of one place. It is stored in the ledger. */
  canonical(text: string): string;
  /** Adds the endpoint, profile and region that are needed to connect, and as `options` what its own flags say. */
  locate(url: string, settings: Settings & SinkSettings): Location & Pick<SinkLocation, 'options'>;
  /** For text in a config file: passes a relative path in it through `resolve`. */
  anchor?(text: string, resolve: (place: string) => string): string;
}

export interface ParsedTarget {
  spec: Omit<StreamSpec, 'kind'>;
  /** The same for the same target, even after its credentials have changed. A replay is found again by it. */
  identity: string;
  /** Variables that the worker needs, for the parts of the text that must not be stored. */
  secrets?: Record<string, string>;
}

export interface TargetUse {
  concurrency: number;
  batch?: number;
  /** `--order-by` is given. */
  hasOrder: boolean;
  /** Some events have properties beside their bodies. */
  hasProperties: boolean;
}

/** How `replay --target` names a stream. */
export interface TargetAddress<Settings = object> {
  readonly form: string;
  /** Taken by `replay`, and refused with any other target. */
  readonly flags?: FlagTable;
  /** Tried after all other targets, since its `parse` would accept their URLs too. */
  readonly isFallback?: boolean;
  /** Undefined where the text names another kind of stream. */
  parse(text: string, access: Omit<Location, 'url'>, settings: Settings): ParsedTarget | undefined;
  /** Throws a UsageError where `env` lacks a secret that sending needs. */
  checkSecrets?(spec: StreamSpec, env: NodeJS.ProcessEnv): void;
  /** What a user may not expect of a replay that is sent in this way. */
  remarksOn?(spec: StreamSpec, use: TargetUse): string[];
}

export interface SinkOutput<Settings = object> {
  readonly kind: 'sink';
  /** How messages name it, with its article: "a Postgres". */
  readonly title: string;
  readonly asSink: SinkAddress<Settings>;
  /** Its URL is a folder in a store, which must not overlap another, and which can take rejects. */
  readonly isFolder?: boolean;
  /** Makes no request. */
  open(location: SinkLocation, feed: Feed, openStore: (location: Location) => Promise<Store>): Promise<Sink>;
}

export interface StreamOutput<Settings = object> {
  readonly kind: 'stream';
  /** Stored with each replay, to find the output again. */
  readonly name: string;
  readonly title: string;
  /** With this, `--sink` can name it too. `refuses` completes the message "has passed over 3 records …". */
  readonly asSink?: SinkAddress<Settings> & { refuses?: string };
  readonly asTarget: TargetAddress<Settings>;
  /** Makes no request. */
  open(spec: StreamSpec, options: StreamOptions): Promise<Stream>;
}

/** A sink that mirrors the ledger's files, and makes a version of each change. */
export interface TableOutput<Settings = object> {
  readonly kind: 'table';
  readonly name: string;
  readonly title: string;
  readonly asSink: SinkAddress<Settings>;
  /** Makes no request. */
  open(location: SinkLocation, context: Pick<Context, 'open' | 'signal'>): Promise<TableLog>;
}

export type Output = SinkOutput | TableOutput | StreamOutput;

/** A sink's folder is reached as the destination is, unless `--sink-endpoint` says otherwise. */
export const folderAt = (url: string, settings: SinkSettings): Location =>
  locationAt(url, { ...destAccess(settings), endpoint: settings.sinkEndpoint ?? settings.destEndpoint });
