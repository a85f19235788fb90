import { handlerFor } from '../../stores/aws/handler.js';
import { REQUEST_TIMEOUT_MS, type StreamOptions } from './stream.js';

/** The SDK's usual number of sockets. */
const SOCKETS = 50;

/** For the AWS client of a stream. */
export const requestHandler = ({ concurrency = 1 }: StreamOptions) =>
  handlerFor({
    connectionTimeout: 5000,
    socketTimeout: REQUEST_TIMEOUT_MS,
    maxSockets: Math.max(SOCKETS, concurrency),
  });
