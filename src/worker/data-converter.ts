import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { DataConverter } from '@temporalio/common';
import { messageOf, UsageError } from '../model/errors.js';
import type { ClusterFlags } from './connection.js';

const FORM =
  'Its default export must be a Temporal DataConverter, such as { payloadCodecs: [codec] }, or a function that gives one.';

/** For a cluster. Paths in it start at the module's folder. */
export async function dataConverterOf({
  dataConverter: path = process.env.SALVAGE_DATA_CONVERTER,
}: ClusterFlags): Promise<DataConverter | undefined> {
  if (!path) return undefined;
  let converter: DataConverter;
  try {
    const module = await import(pathToFileURL(resolve(path)).href);
    const exported = module.dataConverter ?? module.default?.dataConverter ?? module.default;
    converter = Object(typeof exported === 'function' ? await exported() : exported);
  } catch (error) {
    // Further lines can quote the module's source, which may hold a key.
    throw new UsageError(`Cannot load --data-converter ${path}: ${messageOf(error).split('\n')[0]}. ${FORM}`);
  }
  const { payloadCodecs = [], payloadConverterPath, failureConverterPath } = converter;
  const areCodecs =
    Array.isArray(payloadCodecs) && payloadCodecs.every((each) => [each?.encode, each?.decode].every(Boolean));
  // Without this, a mistake would send payloads in the clear.
  if (!areCodecs || !(payloadCodecs.length > 0 || payloadConverterPath || failureConverterPath))
    throw new UsageError(`--data-converter ${path} converts nothing. ${FORM}`);
  const from = dirname(resolve(path));
  return {
    payloadCodecs,
    ...(payloadConverterPath && { payloadConverterPath: resolve(from, payloadConverterPath) }),
    ...(failureConverterPath && { failureConverterPath: resolve(from, failureConverterPath) }),
  };
}
