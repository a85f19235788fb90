import {
  CreateTableCommand,
  GetDatabaseCommand,
  GetTableCommand,
  GlueClient,
  type Table,
  type TableInput,
  UpdateTableCommand,
} from '@aws-sdk/client-glue';
import { isOurs, StoreError, UsageError } from '../../../model/errors.js';
import type { Location } from '../../../model/location.js';
import { printable } from '../../../model/printable.js';
import { retry } from '../../../model/retry.js';
import { failureOf, isRetryable } from '../../../stores/aws/errors.js';
import { awsSettings } from '../../../stores/aws/settings.js';
import { requestHandler } from '../../streams/aws-requests.js';
import type { FieldType } from '../schema.js';
import { ForeignVersion } from '../table-log.js';
import type { IcebergHead } from './iceberg-head.js';
import { layoutOf, metadataPath } from './metadata.js';

const NOT_FOUND = 'EntityNotFoundException';
/** Another writer changed the entry between our reading and our writing. */
const RACED = ['AlreadyExistsException', 'ConcurrentModificationException', 'VersionMismatchException'];
const HIVE_NAMES: Record<string, string> = { long: 'bigint', timestamptz: 'timestamp' };

function hiveType(type: FieldType): string {
  if (typeof type === 'string') return HIVE_NAMES[type] ?? type.replace(' ', '');
  if (type.type === 'list') return `array<${hiveType(type.element)}>`;
  if (type.type === 'map') return `map<${hiveType(type.key)},${hiveType(type.value)}>`;
  return `struct<${type.fields.map((field) => `${field.name}:${hiveType(field.type)}`)}>`;
}

function mayPass(error: unknown): boolean {
  if (isOurs(error)) return false;
  const failure = failureOf(error);
  return isRetryable(failure) || RACED.includes(failure.code) || failure.code.startsWith('OperationTimeout');
}

/** An Iceberg table's entry in AWS Glue. */
export class GlueEntry {
  private readonly name: string;
  private readonly key: { DatabaseName: string; Name: string };

  /** The URL is `glue://DATABASE.TABLE`, and `uri` is the table's folder. */
  constructor(
    private readonly location: Location,
    private readonly uri: string,
    private readonly signal: AbortSignal,
  ) {
    this.name = location.url.slice('glue://'.length);
    const [DatabaseName = '', Name = ''] = this.name.split('.');
    this.key = { DatabaseName, Name };
  }

  /** Writes nothing. Says so where the entry does not name the newest version. */
  check(readHead: () => Promise<IcebergHead>): Promise<string | undefined> {
    return this.withClient(async (client) => {
      const table = await this.ownTable(client);
      if (!table)
        await client.send(new GetDatabaseCommand({ Name: this.key.DatabaseName }), { abortSignal: this.signal });
      const { note } = await readHead();
      if (!note || table?.Parameters?.metadata_location === this.uriOf(note.version)) return undefined;
      return `The Glue table ${this.name} ${table ? 'names another version than the newest' : 'does not exist'}.`;
    });
  }

  /** The head is read after the entry, and the entry is replaced only as it was read, so it never goes back. */
  point(readHead: () => Promise<IcebergHead>): Promise<void> {
    return this.withClient(async (client) => {
      const table = await this.ownTable(client);
      const head = await readHead();
      if (table?.Parameters?.metadata_location === this.uriOf(head.next - 1)) return;
      const input = { DatabaseName: this.key.DatabaseName, TableInput: this.inputFor(head, table) };
      const options = { abortSignal: this.signal };
      if (!table) await client.send(new CreateTableCommand(input), options);
      else
        await client.send(new UpdateTableCommand({ ...input, VersionId: table.VersionId, SkipArchive: true }), options);
    });
  }

  private uriOf = (version: number) => `${this.uri}/${metadataPath(version)}`;

  private inputFor({ metadata, next }: IcebergHead, before: Table | undefined): TableInput {
    const previous = before?.Parameters?.metadata_location;
    const comments = new Map(before?.StorageDescriptor?.Columns?.map(({ Name, Comment }) => [Name, Comment]));
    const Columns = layoutOf(metadata)?.schema.fields.map(({ id, name, type }) => ({
      Name: name,
      Type: hiveType(type),
      Comment: comments.get(name),
      Parameters: { 'iceberg.field.id': String(id), 'iceberg.field.optional': 'true', 'iceberg.field.current': 'true' },
    }));
    return {
      Name: this.key.Name,
      Description: before?.Description,
      Owner: before?.Owner,
      TableType: 'EXTERNAL_TABLE',
      Parameters: {
        ...before?.Parameters,
        table_type: 'ICEBERG',
        metadata_location: this.uriOf(next - 1),
        ...(previous && { previous_metadata_location: previous }),
      },
      StorageDescriptor: { Location: this.uri, Columns },
    };
  }

  /** Undefined where there is none. It throws unless the entry names one of this table's own versions. */
  private async ownTable(client: GlueClient): Promise<Table | undefined> {
    const { Table: table } = await client
      .send(new GetTableCommand(this.key), { abortSignal: this.signal })
      .catch((error) => (failureOf(error).code === NOT_FOUND ? { Table: undefined } : Promise.reject(error)));
    const named = table?.Parameters?.metadata_location ?? '';
    if (!table || named === this.uriOf(Number(/\/v(\d+)\.metadata\.json$/.exec(named)?.[1]))) return table;
    const what = named ? `the version ${printable(named)}` : 'a definition';
    throw new ForeignVersion(`The Glue table ${this.name}`, what, 'another ?glue=, or delete that table in Glue');
  }

  private async withClient<T>(work: (client: GlueClient) => Promise<T>): Promise<T> {
    const { signal } = this;
    const settings = await awsSettings('glue', this.location, requestHandler({ signal }));
    const client = new GlueClient(settings);
    try {
      return await retry(() => work(client), { signal, isRetryable: mayPass });
    } catch (error) {
      signal.throwIfAborted();
      throw isOurs(error) ? error : this.explained(error, settings.region);
    } finally {
      client.destroy();
    }
  }

  private explained(error: unknown, region: string): Error {
    const { code, message } = failureOf(error);
    if (code === NOT_FOUND)
      return new UsageError(
        `Glue has no database ${this.key.DatabaseName} in ${region}. Create it, or give its --region.`,
      );
    const failed = `The request for the Glue table ${this.name} in ${region} failed (${code}: ${message}).`;
    if (mayPass(error)) return new StoreError('transient', `${failed} Check --region and --glue-endpoint.`);
    return new UsageError(`${failed} The keys need glue:GetDatabase, GetTable, CreateTable and UpdateTable.`);
  }
}
