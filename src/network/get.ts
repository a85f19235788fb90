import type { IncomingMessage, RequestOptions } from 'node:http';
import { agentFor, clientOf } from './agent.js';

/** A GET on a connection of its own, in place of `fetch`, which takes no agent. The caller reads the body. */
export async function get(
  url: URL,
  { redirects = 0, ...options }: Pick<RequestOptions, 'headers' | 'signal' | 'timeout'> & { redirects?: number },
): Promise<IncomingMessage> {
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const request = clientOf(url).get(url, { ...options, agent: agentFor(url) }, resolve);
    request.on('error', reject);
    request.on('timeout', () => request.destroy(Object.assign(new Error('No answer in time'), { code: 'ETIMEDOUT' })));
  });
  const { statusCode = 0, headers } = response;
  if (redirects === 0 || statusCode < 300 || statusCode >= 400 || !headers.location) return response;
  response.destroy();
  return get(new URL(headers.location, url), { ...options, redirects: redirects - 1 });
}
