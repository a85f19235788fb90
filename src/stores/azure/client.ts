import http from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import { ContainerClient, newPipeline, StorageSharedKeyCredential } from '@azure/storage-blob';
import type { Container } from './account.js';
import type { Identity } from './errors.js';

export interface SignedIn {
  client: ContainerClient;
  identity: Identity;
}

/** The SDK has no timeout for a connection that falls silent. */
export function agentWithIdleTimeout(endpoint: string, timeout: number): http.Agent {
  const { Agent } = endpoint.startsWith('https:') ? https : http;
  const agent = new Agent({ keepAlive: true, maxSockets: 512, noDelay: true, timeout });
  const maker = agent as unknown as { createConnection(...args: unknown[]): Socket };
  const create = maker.createConnection.bind(agent);
  maker.createConnection = (...args) => {
    const socket = create(...args);
    return socket.on('timeout', () => socket.destroy());
  };
  return agent;
}

/** Undefined where this machine has no Entra ID identity to offer. */
async function defaultCredential({ endpoint }: Container) {
  // A token must not cross plain HTTP.
  if (!endpoint.startsWith('https:') || /^(1|true)$/i.test(process.env.AZURE_STORAGE_ANONYMOUS ?? '')) return undefined;
  const credential = new (await import('@azure/identity')).DefaultAzureCredential();
  try {
    await credential.getToken('https://storage.azure.com/.default');
    return credential;
  } catch (error) {
    if ((error as Error).name === 'AggregateAuthenticationError') return undefined;
    throw error;
  }
}

export async function signIn(container: Container, agent: http.Agent): Promise<SignedIn> {
  const { account, endpoint, name, secret } = container;
  const token = secret ? undefined : await defaultCredential(container);
  const credential = secret?.key ? new StorageSharedKeyCredential(account, secret.key) : token;
  const pipeline = newPipeline(credential, { retryOptions: { maxTries: 1 } });
  pipeline.factories.push({
    create: (next) => ({
      sendRequest(request) {
        // HTTPS_PROXY brings an agent of its own.
        request.agent ??= agent;
        return next.sendRequest(request);
      },
    }),
  });
  const query = secret?.sas && !secret.key ? `?${secret.sas.replace(/^\?/, '')}` : '';
  return {
    client: new ContainerClient(`${endpoint}/${name}${query}`, pipeline),
    identity: secret
      ? { kind: secret.key ? 'key' : 'SAS', from: secret.from }
      : { kind: token ? 'token' : 'anonymous' },
  };
}
