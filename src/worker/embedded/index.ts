// Nothing heavy is imported here, so a caller can start the server first and load the Temporal SDK meanwhile.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, UsageError } from '../../model/errors.js';
import { addClaim, dropClaim, liveClaims, withLock } from './claims.js';
import { salvageHome } from './folders.js';
import { launch } from './launch.js';
import { recordUse, stopOrphans } from './orphans.js';
import { LOOPBACK, responds } from './ports.js';
import { privateFolder, signingKeyIn } from './private-home.js';
import { endProcess, isAlive } from './processes.js';
import { readRecord, type ServerRecord } from './record.js';

export { salvageHome };

export interface EmbeddedServer {
  address: string;
  uiUrl: string;
  folder: string;
  /** It changes if the home is deleted. */
  signingKey(): Buffer;
  /** Gives up the lease. Releasing the last lease stops the server and waits for it to exit. Safe to call twice. */
  release(): Promise<void>;
}

export interface AcquireOptions {
  /** Shown by `liveTags` for as long as this process holds the lease. */
  tag?: string | undefined;
  log: (line: string) => void;
}

const WATCH_INTERVAL_MS = 200;
const RESTART_PAUSE_MS = 2000;
const RESPONSE_TIMEOUT_MS = 3000;
/** Open polls can hold a graceful stop up for seconds, and the database is safe against a kill. */
const STOP_GRACE_MS = 200;

const SERVER = 'server';
const serverFolder = () => join(salvageHome(), SERVER);

/**
 * Takes a lease on the Temporal server of this SALVAGE_HOME. It starts the server unless one is running, and restarts
 * it if it dies before the lease is released.
 */
export async function acquireServer(options: AcquireOptions): Promise<EmbeddedServer> {
  const lease = new Lease(serverFolder(), options);
  const [server] = await Promise.all([lease.take().catch(explainUnusableHome), stopOrphans()]);
  lease.watch(server);
  let released: Promise<void> | undefined;
  return {
    address: `${LOOPBACK}:${server.port}`,
    uiUrl: `http://${LOOPBACK}:${server.uiPort}`,
    folder: serverFolder(),
    signingKey: () => lease.signingKey,
    release: () => (released ??= lease.release()),
  };
}

/** The tags of the leases that living processes hold in this home, one for each tagged lease. */
export async function liveTags(): Promise<string[]> {
  return liveClaims(join(serverFolder(), 'leases')).flatMap((claim) => {
    try {
      return readFileSync(claim, 'utf8') || [];
    } catch (error) {
      if (existsSync(claim)) throw error;
      return [];
    }
  });
}

function explainUnusableHome(cause: NodeJS.ErrnoException): never {
  if (!['EACCES', 'EPERM', 'EROFS', 'ENOTDIR', 'EEXIST', 'ENOSPC'].includes(cause.code ?? '')) throw cause;
  throw new UsageError(
    `Cannot keep Temporal's state in ${salvageHome()}: ${cause.message}. Set SALVAGE_HOME to a writable folder.`,
    { cause },
  );
}

class Lease {
  signingKey: Buffer = Buffer.alloc(0);
  private claim: string | undefined;
  private useClaim: string | undefined;
  private watching: Promise<void> | undefined;
  private readonly ending = new AbortController();

  constructor(
    private readonly folder: string,
    private readonly options: AcquireOptions,
  ) {}

  /**
   * Makes sure that a server runs and that this lease's file exists. `lost` is the server that this process last used.
   */
  async take(lost?: ServerRecord): Promise<ServerRecord> {
    privateFolder(SERVER);
    return withLock(join(this.folder, 'lock'), async () => {
      this.signingKey = signingKeyIn(this.folder);
      const server = await this.findOrLaunch(lost);
      if (!this.claim || !existsSync(this.claim)) this.claim = addClaim(join(this.folder, 'leases'), this.options.tag);
      if (this.useClaim) dropClaim(this.useClaim);
      this.useClaim = recordUse(server.id, this.folder);
      return server;
    });
  }

  watch(server: ServerRecord): void {
    this.watching = this.keepAlive(server);
  }

  async release(): Promise<void> {
    this.ending.abort();
    await this.watching;
    const { claim } = this;
    // If the home was deleted, the lease file is gone too, and `stopOrphans` below stops the server.
    if (claim && existsSync(claim)) {
      await withLock(join(this.folder, 'lock'), async () => {
        dropClaim(claim);
        const server = readRecord(this.folder);
        if (server && !this.isInUse()) await endProcess(server.id, STOP_GRACE_MS);
      });
    }
    if (this.useClaim) dropClaim(this.useClaim);
    await stopOrphans();
  }

  private isInUse(): boolean {
    return liveClaims(join(this.folder, 'leases')).length > 0;
  }

  private async findOrLaunch(lost?: ServerRecord): Promise<ServerRecord> {
    const recorded = readRecord(this.folder);
    if (recorded && isAlive(recorded.id)) {
      if (recorded.ready && (await responds(recorded.port, RESPONSE_TIMEOUT_MS))) return recorded;
      // The recorded server is frozen, is exiting, or was left half started by a process that died.
      await endProcess(recorded.id, 0);
    }
    return launch(this.folder, this.options.log, lost ?? (this.isInUse() ? recorded : undefined));
  }

  private async keepAlive(first: ServerRecord): Promise<void> {
    const { log } = this.options;
    let server = first;
    while (await this.pause(WATCH_INTERVAL_MS)) {
      if (isAlive(server.id)) continue;
      log('The Temporal server stopped. Starting it again.');
      try {
        server = await this.take(server);
        if (server.port !== first.port) log('The Temporal server moved to another port. Run this command again.');
      } catch (error) {
        log(messageOf(error));
        await this.pause(RESTART_PAUSE_MS);
      }
    }
  }

  /** False once the lease is being released. The timer does not keep the process alive. */
  private pause(ms: number): Promise<boolean> {
    return sleep(ms, true, { signal: this.ending.signal, ref: false }).catch(() => false);
  }
}
