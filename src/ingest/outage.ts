import { timeLimitFromEnv } from '../model/duration.js';
import { schemeOf } from '../stores/url.js';
// A fault that may pass is waited out by elapsed time. An object is blamed for one only while others can be read.

import type { Context } from '../ledger/context.js';
import { isFault, SourceDown, StoreError } from '../model/errors.js';
import { BackOff } from '../model/retry.js';
import type { ObjectInfo, Source } from '../stores/store.js';

/** The share of an outage's time for which one object may fail while the source works. */
const OBJECT_SHARE = 1 / 20;
const PROBED_OBJECTS = 3;

const outageMs = () => timeLimitFromEnv('SALVAGE_OUTAGE_SECONDS', { usual: 600, most: 80_000, mayBeZero: true });

/** The clock of one outage of a whole source. */
class Outage {
  private readonly backOff: BackOff;

  constructor(
    private readonly context: Pick<Context, 'signal' | 'report'>,
    private readonly url: string,
  ) {
    this.backOff = new BackOff({ forMs: outageMs(), signal: context.signal });
  }

  end = () => this.backOff.reset();

  async wait(cause: StoreError): Promise<void> {
    const seconds = Math.round(outageMs() / 1000);
    const warning = `${this.url} is not answering. Waiting up to ${seconds} s for it.`;
    this.context.report({ stage: 'wait for the source', warning });
    if (await this.backOff.wait()) return;
    throw new SourceDown(
      `${this.url} has not answered for ${seconds} s: ${cause.message} No object is given up for that. ` +
        'Run the same command once the source is back.',
      { cause },
    );
  }
}

/** Repeats a listing of the source through an outage. */
export async function despiteOutage<T>(
  context: Pick<Context, 'signal' | 'report'>,
  url: string,
  list: () => Promise<T>,
) {
  for (const outage = new Outage(context, url); ; ) {
    try {
      return await list();
    } catch (error) {
      if (!isFault(error, 'transient')) throw error;
      await outage.wait(error);
    }
  }
}

/** A folder that had objects and now has nothing has lost its mount, more likely than all its objects. */
export async function refuseVanished(source: Source): Promise<void> {
  if (schemeOf(source.url) !== 'file') return;
  const { objects, folders } = await source.listFolder('');
  if (objects.length + folders.length === 0) throw new StoreError('transient', 'The folder is gone or empty.');
}

/** Decides, for the objects of one pack, whether a read that failed is tried again. */
export class ReadRetries {
  private readonly outage: Outage;
  /** Shared by the pack's objects, so that a thousand bad ones do not each get the whole time. */
  private readonly whileOthersWork: BackOff;

  constructor(
    private readonly context: Pick<Context, 'signal' | 'report'>,
    private readonly source: Source,
    private readonly objects: readonly ObjectInfo[],
  ) {
    this.outage = new Outage(context, source.url);
    this.whileOthersWork = new BackOff({ forMs: OBJECT_SHARE * outageMs(), signal: context.signal });
  }

  /** An object that had failed was read, so waiting does help. */
  recovered(): void {
    this.outage.end();
    this.whileOthersWork.reset();
  }

  /**
   * Waits and gives true, or gives false where the object is to be given up. Throws once an outage has lasted too long.
   */
  async wait(key: string, cause: StoreError): Promise<boolean> {
    if (await this.othersCanBeRead(key)) {
      this.outage.end();
      this.context.report({ stage: 'wait for the object', object: key, retrying: cause.message });
      return this.whileOthersWork.wait();
    }
    this.whileOthersWork.reset();
    await this.outage.wait(cause);
    return true;
  }

  /** A refusal is an answer too. A source that lists and has no other object counts as working. */
  private async othersCanBeRead(key: string): Promise<boolean> {
    const answers = (request: Promise<unknown>) =>
      request.then(() => true).catch((error) => !isFault(error, 'transient'));
    const others: string[] = [];
    if (!(await answers(this.findOthers(key, others)))) return false;
    const probes = others.map((other) => answers(this.source.read(other, { offset: 0, length: 1 })));
    return others.length === 0 || (await Promise.all(probes)).includes(true);
  }

  /** The pack's first and last objects, and some of the source's first, since a whole folder may be at fault. */
  private async findOthers(key: string, others: string[]): Promise<void> {
    const isOther = (object?: ObjectInfo): object is ObjectInfo =>
      object !== undefined && object.key !== key && object.size > 0 && !others.includes(object.key);
    for (const object of [this.objects[0], this.objects.at(-1)]) if (isOther(object)) others.push(object.key);
    const enough = others.length + PROBED_OBJECTS;
    for await (const object of this.source.list('')) if (isOther(object) && others.push(object.key) === enough) return;
  }
}
