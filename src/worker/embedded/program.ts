import { resolve } from 'node:path';
import { messageOf, UsageError } from '../../model/errors.js';
import { findCached, findConda, findProgram, installFromConda, installOnce, isExecutable } from './conda.js';

const FIX =
  'Put `temporal` on PATH, set SALVAGE_TEMPORAL_BIN, install micromamba, or name a running server with --address.';

/** The path of the Temporal CLI, which holds the server. It is installed where the machine has none. */
export async function temporalProgram(log: (line: string) => void): Promise<string> {
  const named = process.env.SALVAGE_TEMPORAL_BIN;
  if (named) {
    const path = isExecutable(named) ? resolve(named) : findProgram(named);
    if (path) return path;
    throw new UsageError(
      `SALVAGE_TEMPORAL_BIN is ${JSON.stringify(named)}, which is not a program. Point it at the Temporal CLI, or unset it.`,
    );
  }
  return findProgram('temporal') ?? findCached('temporal') ?? (await install(log));
}

async function install(log: (line: string) => void): Promise<string> {
  const conda = findConda();
  try {
    if (conda) return await installFromConda(conda, { program: 'temporal', packages: ['temporalio-cli'] }, log);
  } catch (error) {
    log(messageOf(error));
  }
  const { temporalArchive, unpackInto } = await import('./download.js');
  const archive = temporalArchive();
  if (!archive) throw new UsageError(`The Temporal CLI is not installed, and has no download for this machine. ${FIX}`);
  try {
    return await installOnce('temporal', (prefix) => {
      log(`Downloading the Temporal CLI from ${archive.url} into ${prefix} (once).`);
      return unpackInto(prefix, archive);
    });
  } catch (cause) {
    const reason = messageOf(cause instanceof Error ? (cause.cause ?? cause) : cause).replace(/\.$/, '');
    const failed = `The Temporal CLI is not installed, and the download from ${archive.url} failed: ${reason}.`;
    throw new UsageError(`${failed} ${FIX}`, { cause });
  }
}
