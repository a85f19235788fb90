import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { provePutIfAbsent } from '../../ledger/destination.js';
import { grouped, plural } from '../../model/counts.js';
import { isFault, messageOf, UsageError } from '../../model/errors.js';
import { isIgnoredKey } from '../../model/key-time.js';
import type { Location } from '../../model/location.js';
import { openStore } from '../../stores/open.js';
import { contains, schemeOf } from '../../stores/url.js';
import type { Checklist } from './checklist.js';

const PROBED_OBJECTS = 3;
const MOST_LISTED = 5000;

/** Checks the credentials, the role and a listing. On stores other than S3, the listing tests the credentials. */
export async function checkAccess(list: Checklist, side: string, location: Location): Promise<void> {
  const { url, role, profile } = location;
  if (schemeOf(url) === 's3') {
    const { credentialsFor } = await import('../../stores/aws/credentials.js');
    const region = await (await import('../../stores/aws/settings.js')).regionOf(location);
    await list.run(`${side} credentials`, [], async () => {
      await credentialsFor({ ...location, role: undefined }, region, () => false)();
      return profile ? `Found in the profile ${profile}.` : 'Found by the default chain.';
    });
    if (role) {
      await list.run(`${side} role`, [`${side} credentials`], async () => {
        await credentialsFor(location, region, () => false)();
        return `Assumed ${role}.`;
      });
    }
  }
  await list.run(`${side} list`, [`${side} credentials`, `${side} role`], async () => {
    await (await openStore(location)).check({ mustExist: side === 'source' });
    return url;
  });
}

export function checkSourceRead(list: Checklist, location: Location): Promise<void> {
  return list.run('source read', ['source list'], async () => {
    const source = await openStore(location);
    const faults: unknown[] = [];
    let listed = 0;
    for await (const { key, size, archived } of source.list('')) {
      if (++listed > MOST_LISTED || faults.length === PROBED_OBJECTS) break;
      if (size === 0 || archived || isIgnoredKey(key)) continue;
      try {
        await source.read(key, { offset: 0, length: 1 });
        const others =
          faults.length > 0
            ? ` ${plural(faults.length, 'other object')} could not be read: ${messageOf(faults[0])}`
            : '';
        return `Read one byte of ${key}.${others}`;
      } catch (error) {
        faults.push(error);
      }
    }
    if (faults.length > 0) throw faults[0];
    const among = listed > MOST_LISTED ? ` among the first ${grouped(MOST_LISTED)}` : '';
    return { skipped: `No object was found${among} that is neither empty nor in cold storage.` };
  });
}

/** Tries each kind of write on test files in `work/probes/`, and then removes them. */
export async function checkWriting(list: Checklist, side: string, location: Location, source?: Location) {
  const named = (...checks: string[]) => checks.map((check) => `${side} ${check}`);
  const run = (check: string, needs: string[], probe: () => Promise<string>) =>
    list.run(`${side} ${check}`, named(...needs), probe);
  const key = `work/probes/${randomUUID()}`;
  const moved = `${key}-moved`;
  const newFolders = schemeOf(location.url) === 'file' ? absentFolders(location.url) : [];
  const store = () => openStore(location);

  // A sink's own check has the name of its side. No probe may go where a run would refuse to write.
  await list.run(`${side} place`, [side, ...named('credentials')], async () => {
    for (const folder of source ? ['', '/work/probes', '/work/tmp'] : []) {
      if (!(await contains(source as Location, { ...location, url: location.url + folder }))) continue;
      throw new UsageError(`${location.url}${folder} is inside the source. Choose a place outside it.`);
    }
    return source ? 'It is outside the source.' : location.url;
  });
  // Tried first, on a key that is not there, so that no probe is written that could not be removed.
  await run('delete', ['place'], async () => {
    await (await store()).remove([key]).catch((cause) => {
      if (!isFault(cause, 'denied') || schemeOf(location.url) !== 's3') throw cause;
      throw new UsageError(`${messageOf(cause)} Writing, which needs s3:PutObject, is not tried until then.`, {
        cause,
      });
    });
    return 'Allowed.';
  });
  let written = false;
  await run('write', ['delete'], async () => {
    await (await store()).put(key, Uint8Array.of(1), { scratch: true }).catch(async (cause) => {
      if (!isFault(cause, 'denied') || schemeOf(location.url) !== 's3') throw cause;
      const fix = await (await import('./write-policy.js')).explainDeniedWrite(location, key);
      throw new UsageError(`Cannot write to ${location.url}: access denied (${messageOf(cause.cause)}). ${fix}`, {
        cause,
      });
    });
    written = true;
    return 'Wrote a probe.';
  });
  await run('read', ['write'], async () => {
    if ((await (await store()).read(key)).join() === '1') return 'Read the probe back.';
    throw new UsageError(`${location.url} gave back other bytes than were written. Check the endpoint.`);
  });
  await run('move', ['write', 'read'], async () => {
    if (await (await store()).move(key, moved)) return 'Moved the probe, as publishing does.';
    throw new UsageError(`${location.url} lost a probe that was just written. Use a strongly consistent store.`);
  });
  await run('put-if-absent', ['write'], async () => {
    await provePutIfAbsent(await store());
    return 'A second writer is refused.';
  });
  if (written) {
    await run('clean-up', [], async () => {
      await (await store()).remove([key, moved]);
      return 'Removed the probe.';
    });
  }
  // A folder that another process has filled meanwhile is not empty, and stays.
  for (const folder of newFolders) await rmdir(folder).catch(() => {});
}

/** The folders that a probe would make, deepest first. */
function absentFolders(root: string): string[] {
  const folders = ['tmp', 'probes'].map((name) => join(root, 'work', name)).filter((path) => !existsSync(path));
  for (let path = join(root, 'work'); !existsSync(path) && path !== dirname(path); path = dirname(path)) {
    folders.push(path);
  }
  return folders;
}
