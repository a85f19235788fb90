import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { get } from '../../network/get.js';

const VERSION = '1.7.0';
/** The SHA-256 of each archive of that release. */
const ARCHIVES: Record<string, [name: string, sha256: string]> = {
  'linux x64': ['linux_amd64.tar.gz', '8b5de72e622f4ae062d0d5d948ca398de6212d63b2f25766a1cb810a3dc2d0ed'],
  'linux arm64': ['linux_arm64.tar.gz', 'f78d8cf0353b4e04c9024f11e66eaba372f07efe9956de0f41cf03bd31c302f3'],
  'darwin x64': ['darwin_amd64.tar.gz', 'a289156e464bdbb667a125b5e94abeab98a74814771ea4828731970cab4e907c'],
  'darwin arm64': ['darwin_arm64.tar.gz', '88a59ea7b1a51309a873e2a914360865123d5b36528d55f8d7c34c6d79007fda'],
  'win32 x64': ['windows_amd64.zip', 'ce84637dbf794d71e0c530d1b250edfb7b692784213e234f7d50ea310491e01a'],
  'win32 arm64': ['windows_arm64.zip', '004d8d9c452d7474b4fb2a1ee8921497f002a1aec958857827d42965def5de42'],
};
const MOST_REDIRECTS = 5;

export interface Archive {
  url: string;
  sha256: string;
}

/** Undefined where the Temporal CLI is not built for this machine. */
export function temporalArchive(): Archive | undefined {
  const [name, sha256] = ARCHIVES[`${process.platform} ${process.arch}`] ?? [];
  const url = `https://github.com/temporalio/cli/releases/download/v${VERSION}/temporal_cli_${VERSION}_${name}`;
  return sha256 ? { url, sha256 } : undefined;
}

/** Nothing is written unless the archive has its hash. */
export async function unpackInto(folder: string, { url, sha256 }: Archive): Promise<void> {
  const response = await get(new URL(url), { redirects: MOST_REDIRECTS, signal: AbortSignal.timeout(10 * 60_000) });
  const bytes = await buffer(response);
  if (response.statusCode !== 200) throw new Error(`HTTP ${response.statusCode}`);
  const found = createHash('sha256').update(bytes).digest('hex');
  if (found !== sha256) throw new Error(`its SHA-256 is ${found} and should be ${sha256}, so it was not used`);
  await mkdir(folder, { recursive: true });
  await writeFile(join(folder, 'archive'), bytes);
  await promisify(execFile)('tar', ['-xf', 'archive', '--no-same-owner'], { cwd: folder });
  await rm(join(folder, 'archive'));
}
