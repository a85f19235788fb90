import { NodeHttpHandler } from '@smithy/node-http-handler';
import { type AgentOptions, agentFor } from '../../network/agent.js';

interface Requests extends AgentOptions {
  connectionTimeout?: number;
  socketTimeout?: number;
}

/** Always HTTP/1.1. The SDK's default for Kinesis is HTTP/2, which proxies and compatible servers often lack. */
export function handlerFor({ connectionTimeout, socketTimeout, ...sockets }: Requests = {}): NodeHttpHandler {
  const [httpAgent, httpsAgent] = ['http:', 'https:'].map((protocol) =>
    agentFor({ protocol }, { keepAlive: true, ...sockets }),
  );
  return new NodeHttpHandler({ connectionTimeout, socketTimeout, httpAgent, httpsAgent });
}
