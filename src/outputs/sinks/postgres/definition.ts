import type { SinkOutput } from '../../output.js';
import { canonicalPostgresUrl, LOGIN_FIX } from './url.js';

const scheme = /^(?:jdbc:)?postgres(?:ql)?:/i;

export const postgres = {
  kind: 'sink',
  title: 'a Postgres',
  asSink: {
    form: 'postgres://user@host/database',
    scheme,
    passwordAdvice: LOGIN_FIX,
    canonical: (text) => canonicalPostgresUrl(text.replace(scheme, 'postgres:')),
    locate: (url) => ({ url }),
  },
  open: async ({ url }, feed) => new (await import('./postgres-sink.js')).PostgresSink(url, feed),
} satisfies SinkOutput;
