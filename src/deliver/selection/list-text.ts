import { createReadStream, createWriteStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';

/** No line of JSON starts like this. */
export const REMARK = /^\s*(```|#|\/\/)/;

export async function headOf(path: string, length = 1 << 18): Promise<Buffer> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}

function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf-16be' : 'utf-8';
}

/** Copies text of any size as UTF-8 without a byte order mark. The encoding is detected as in `decodeText`. */
export async function transcode(from: string, to: string): Promise<void> {
  const copy = (encoding: string) =>
    pipeline(async function* () {
      const decoder = new TextDecoder(encoding, { fatal: encoding === 'utf-8' });
      for await (const chunk of createReadStream(from)) yield decoder.decode(chunk, { stream: true });
      yield decoder.decode();
    }, createWriteStream(to));
  try {
    await copy(encodingOf(await headOf(from, 2)));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_ENCODING_INVALID_ENCODED_DATA') throw error;
    await copy('windows-1252');
  }
}

/** The lines of a UTF-8 file, some at a time. CRLF may give an extra empty line. */
export async function* linesOf(path: string): AsyncGenerator<string[]> {
  let rest = '';
  for await (const chunk of createReadStream(path, 'utf8')) {
    const lines = (chunk as string).split(/\r\n?|\n/);
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? '';
    yield lines;
  }
  yield [rest];
}

/** Copies JSON without the lines of comment and the Markdown fences that a pasted list brings. */
export async function dropRemarks(from: string, to: string): Promise<void> {
  await pipeline(async function* () {
    for await (const lines of linesOf(from))
      yield lines.map((line) => (REMARK.test(line) ? '\n' : `${line}\n`)).join('');
  }, createWriteStream(to));
}
