import type { Agent } from 'node:http';
import type { BlockBlobClient, ContainerClient } from '@azure/storage-blob';
import { isOurs } from '../../model/errors.js';
import type { Location } from '../../model/location.js';
import type { BackOffOptions } from '../../model/retry.js';
import { retry } from '../../model/retry.js';
import { agentFor } from '../../network/agent.js';
import { below } from '../keys.js';
import { type Operation, stallMilliseconds } from '../remote/requests.js';
import { canonicalEndpoint } from '../url.js';
import { type Container, containerOf } from './account.js';
import { type SignedIn, signIn } from './client.js';
import { explain, failureOf, isRetryable } from './errors.js';

/** One container and prefix: its sockets, credentials and retries. */
export class Connection {
  readonly prefix: string;
  readonly server: string;
  private readonly url: string;
  private readonly agent: Agent;
  private readonly container: () => Container;
  private signedIn?: Promise<SignedIn>;

  constructor({ url, endpoint }: Location) {
    this.container = () => containerOf({ url, endpoint: endpoint ? canonicalEndpoint(endpoint) : undefined });
    ({ prefix: this.prefix, endpoint: this.server } = this.container());
    this.url = url;
    this.agent = agentFor(new URL(this.server), {
      keepAlive: true,
      maxSockets: 512,
      noDelay: true,
      idleMs: stallMilliseconds(),
    });
  }

  operation(verb: Operation['verb'], key: string): Operation {
    return { verb, place: below(`${this.url}/`, key) };
  }

  /** Runs `request`, retrying transient failures. Throws only a StoreError, a UsageError or the signal's reason. */
  async send<T>(
    operation: Operation,
    request: (client: ContainerClient) => Promise<T>,
    options: BackOffOptions = {},
  ): Promise<T> {
    let session: SignedIn | undefined;
    const attempt = async () => {
      session = undefined;
      this.signedIn ??= signIn(this.container(), this.agent);
      session = await this.signedIn;
      return request(session.client);
    };
    const prepareRetry = (error: unknown) => {
      if (isOurs(error)) return false;
      const failure = failureOf(error);
      // The next request looks for credentials again: an identity may have been out of reach, or a SAS renewed.
      const isRefused = failure.status === 401 || failure.status === 403 || session?.identity.kind === 'anonymous';
      if (!session || isRefused) this.signedIn = undefined;
      return isRetryable(failure);
    };
    try {
      return await retry(attempt, { ...options, isRetryable: prepareRetry });
    } catch (error) {
      options.signal?.throwIfAborted();
      throw isOurs(error) ? error : explain(failureOf(error), operation, this.server, session?.identity);
    }
  }

  blob<T>(
    verb: Operation['verb'],
    key: string,
    request: (blob: BlockBlobClient) => Promise<T>,
    signal?: AbortSignal,
  ): Promise<T> {
    return this.send(
      this.operation(verb, key),
      (client) => request(client.getBlockBlobClient(below(this.prefix, key))),
      {
        signal,
      },
    );
  }
}
