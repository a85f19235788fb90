import type http from 'node:http';
import type { AccessToken, TokenCredential } from '@azure/identity';
import { ContainerClient, newPipeline, StorageSharedKeyCredential } from '@azure/storage-blob';
import type { Container } from './account.js';
import type { Identity } from './errors.js';

export interface SignedIn {
  client: ContainerClient;
  identity: Identity;
}

const SCOPE = 'https://storage.azure.com/.default';

/** Undefined where this machine has no Entra ID identity to offer. */
async function defaultCredential({ endpoint }: Container): Promise<TokenCredential | undefined> {
  // A token must not cross plain HTTP.
  if (!endpoint.startsWith('https:') || /^(1|true)$/i.test(process.env.AZURE_STORAGE_ANONYMOUS ?? '')) return undefined;
  const credential = new (await import('@azure/identity')).DefaultAzureCredential();
  try {
    // `az` takes seconds for each token, so the one that shows it to work is also the first that is used.
    let first: AccessToken | undefined = await credential.getToken(SCOPE);
    return {
      async getToken(scopes, options) {
        const token = first;
        first = undefined;
        return token ?? credential.getToken(scopes, options);
      },
    };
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
        // The SDK has its own reading of the proxy variables, which would differ from that of every other request.
        request.agent = agent;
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
