import { open, stat } from 'node:fs/promises';

/** A Parquet file that is read in ranges, wherever it lies. */
export interface ParquetFile {
  size: number;
  read(offset: number, length: number): Promise<Uint8Array>;
}

export function inMemory(bytes: Uint8Array): ParquetFile {
  return { size: bytes.length, read: async (offset, length) => bytes.subarray(offset, offset + length) };
}

/** Opens the file for each read, so there is nothing to close. */
export async function onDisk(path: string): Promise<ParquetFile> {
  const read = async (offset: number, length: number) => {
    const handle = await open(path);
    const bytes = Buffer.allocUnsafe(length);
    const { bytesRead } = await handle.read(bytes, 0, length, offset).finally(() => handle.close());
    return bytes.subarray(0, bytesRead);
  };
  return { size: (await stat(path)).size, read };
}
