import { readFile, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import * as z from 'zod';
import { isOurs, UsageError } from '../../model/errors.js';
import { jsonIn, readDocument } from '../../model/json-document.js';
import { decodeText } from '../../model/text-file.js';
import { configPathText } from './config.js';

const MOST_REDIRECTS = 5;
const REQUEST_MS = 10_000;

const connectionSchema = z.union(
  [
    z.object({ http: z.object({ uri: z.url({ protocol: /^(https?|file)$/ }), apikey: z.string().nullish() }) }),
    z.object({ embedded: z.object({ path: z.string() }) }),
  ],
  { error: 'must be {"http": {"uri": "https://…"}} or {"embedded": {"path": "…"}}' },
);

const resolverSchema = z.object({
  schema: z.string().regex(/^iglu:com\.snowplowanalytics\.iglu\/resolver-config\/jsonschema\/1-\d+-\d+$/, {
    error: 'must be iglu:com.snowplowanalytics.iglu/resolver-config/jsonschema/1-0-*',
  }),
  data: z.object({
    repositories: z.array(
      z.object({
        name: z.string(),
        priority: z.number(),
        vendorPrefixes: z.array(z.string()),
        connection: connectionSchema,
      }),
    ),
  }),
});

export interface Repository {
  name: string;
  priority: number;
  vendorPrefixes: string[];
  remote: boolean;
  /** Reads `schemas/<path>`. Undefined where there is no such schema. Throws where the repository cannot be reached. */
  find(path: string): Promise<string | undefined>;
}

/** No message here quotes the resolver, which holds API keys. */
export function readResolver(given: string): Repository[] {
  const text = readDocument('--resolver', given);
  let content: unknown;
  try {
    content = JSON.parse(text);
  } catch (error) {
    const position = / at position \d+/.exec((error as Error).message)?.[0] ?? '';
    throw new UsageError(`The resolver config is not JSON${position}.`);
  }
  const { data: resolver, error } = resolverSchema.safeParse(content);
  if (!resolver) {
    const [issue] = error.issues;
    throw new UsageError(
      `The resolver config is wrong at ${configPathText(issue?.path ?? []) || 'its top'}: ${issue?.message}.`,
    );
  }
  const base = jsonIn(given) === undefined ? dirname(given) : '.';
  return resolver.data.repositories.map(({ connection, ...repository }) => {
    if ('embedded' in connection) return { ...repository, ...inFolder(resolve(base, connection.embedded.path)) };
    const { uri, apikey } = connection.http;
    return { ...repository, ...(uri.startsWith('file:') ? inFolder(fileURLToPath(uri)) : overHttp(uri, apikey)) };
  });
}

const inFolder = (folder: string) => ({
  remote: false,
  async find(path: string) {
    await stat(folder);
    try {
      return decodeText(await readFile(join(folder, 'schemas', path)));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
      throw error;
    }
  },
});

const overHttp = (uri: string, apikey?: string | null) => ({
  remote: true,
  async find(path: string) {
    const { get } = await import('../../network/get.js');
    const signal = AbortSignal.timeout(REQUEST_MS);
    const ask = async () => {
      // A redirect would carry the key to another host.
      const options = apikey ? { headers: { apikey } } : { redirects: MOST_REDIRECTS };
      const response = await get(new URL(`${uri.replace(/\/+$/, '')}/schemas/${path}`), { ...options, signal });
      return { status: response.statusCode ?? 0, body: await text(response) };
    };
    const { status, body } = await ask().catch((error: NodeJS.ErrnoException) => {
      if (isOurs(error)) throw error;
      // Node's own message can quote the URL and the header.
      throw new Error(
        signal.aborted ? `no answer in ${REQUEST_MS / 1000} seconds` : (error.code ?? 'the request failed'),
      );
    });
    if (status >= 200 && status < 300) return body;
    if (status === 404) return undefined;
    throw new Error(`HTTP ${status}`);
  },
});

/**
 * Iglu's order: repositories with a matching vendor prefix, then folders before servers, then the lowest `priority`.
 */
export function inLookupOrder(repositories: readonly Repository[], path: string): Repository[] {
  const vendor = path.split('/')[0] ?? '';
  const claims = ({ vendorPrefixes }: Repository) => Number(vendorPrefixes.some((prefix) => vendor.startsWith(prefix)));
  return repositories.toSorted(
    (a, b) => claims(b) - claims(a) || Number(a.remote) - Number(b.remote) || a.priority - b.priority,
  );
}
