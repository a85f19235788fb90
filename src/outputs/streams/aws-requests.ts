import { REQUEST_TIMEOUT_MS, type StreamOptions } from './stream.js';

/** The SDK's usual number of sockets. */
const SOCKETS = 50;

/** Settings for the request handler of a stream's AWS client. */
export function requestHandler({ concurrency = 1 }: StreamOptions) {
  const agent = { keepAlive: true, maxSockets: Math.max(SOCKETS, concurrency) };
  return { connectionTimeout: 5000, socketTimeout: REQUEST_TIMEOUT_MS, httpAgent: agent, httpsAgent: agent };
}
