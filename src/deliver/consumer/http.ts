import type { IncomingMessage } from 'node:http';
import { isFault, isOurs, StoreError, UsageError } from '../../model/errors.js';
import { boundsOf, type Have } from '../../model/have.js';
import { retry } from '../../model/retry.js';
import { MINUTE, type Window } from '../../model/time.js';
import { PROXY_LOGIN_FIX, TLS_FAULT, TLS_FIX } from '../../network/faults.js';
import { get } from '../../network/get.js';
import { throughProxy } from '../../network/proxy.js';
import { secretsOf } from '../../outputs/streams/http/secrets.js';
import { Pages } from './pages.js';

const SILENCE_MS = 5 * MINUTE;
const MOST_PAGE_MB = 256;
const PLACEHOLDER = /(?:\{|%7B)(from|to)(?:\}|%7D)/gi;
const NEXT_LINK = /<([^>]*)>[^<]*?;\s*rel\s*=\s*(?:next\b|"[^"]*\bnext\b)/i;

function withWindow(url: URL, window: Window): URL {
  const bounds = boundsOf(window);
  const filled = new URL(
    url.href.replace(PLACEHOLDER, (_, name: string) => encodeURIComponent(bounds[name.toLowerCase() as 'from' | 'to'])),
  );
  if (filled.href !== url.href) return filled;
  const added = Object.entries(bounds).filter(([name]) => !url.searchParams.has(name));
  filled.search = [url.search, new URLSearchParams(added).toString()].filter(Boolean).join('&');
  return filled;
}

/** No message quotes the answer or the whole URL. */
function refuseStatus({ statusCode: status = 0, headers }: IncomingMessage, place: string): void {
  const answered = `--have ${place} answered ${status}.`;
  if (status === 408 || status === 429 || status >= 500)
    throw new StoreError('transient', `${answered} Check that the consumer is up.`);
  if (status === 407) throw new UsageError(`A proxy answered 407 for --have ${place}. ${PROXY_LOGIN_FIX}`);
  if (status === 401 || status === 403)
    throw new UsageError(`${answered} Check the credentials; --have-header-env sends a header.`);
  if (status >= 300 && status < 400)
    throw new UsageError(`${answered} Redirects are not followed: give the final URL.`);
  if (status !== 200 && status !== 204) throw new UsageError(`${answered} It must answer a GET with 200 and the ids.`);
  if (/html/i.test(headers['content-type'] ?? ''))
    throw new UsageError(
      `--have ${place} answered with a web page, such as a login. It must give the ids as text, CSV or JSON.`,
    );
}

async function getPage(url: URL, headers: Record<string, string>, place: string, signal: AbortSignal) {
  const accept = 'application/json, application/x-ndjson, text/csv, text/plain';
  const options = {
    headers: { accept, 'user-agent': 'salvage', ...headers },
    signal,
    timeout: SILENCE_MS,
  };
  let response: IncomingMessage | undefined;
  try {
    response = await get(url, options);
    refuseStatus(response, place);
    const chunks: Buffer[] = [];
    let size = 0;
    for await (const chunk of response as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > MOST_PAGE_MB * 2 ** 20)
        throw new UsageError(`--have ${place} gave over ${MOST_PAGE_MB} MB at once. Narrow the window, or give pages.`);
      chunks.push(chunk);
    }
    return { body: Buffer.concat(chunks), headers: response.headers };
  } catch (error) {
    signal.throwIfAborted();
    if (isOurs(error)) throw error;
    const { code = 'no answer' } = error as NodeJS.ErrnoException;
    if (TLS_FAULT.test(code)) throw new UsageError(`TLS to --have ${place} failed (${code}). ${TLS_FIX}`);
    throw new StoreError(
      'transient',
      `The request to --have ${place}${throughProxy(url)} failed (${code}). Check that the consumer is up.`,
    );
  } finally {
    response?.destroy();
  }
}

/** The consumer's answer to a GET with the window, and to each `Link` to a next page, as one list. */
export async function* idsOverHttp(
  have: Extract<Have, { kind: 'http' }>,
  window: Window,
  signal: AbortSignal,
  env: NodeJS.ProcessEnv,
): AsyncGenerator<Uint8Array> {
  const { url: first, headers } = secretsOf(have, env, '--have-header-env');
  const [pages, seen] = [new Pages(have.url), new Set<string>()];
  for (let next: URL | undefined = withWindow(first, window); next; ) {
    const url: URL = next;
    seen.add(url.href);
    const answer = await retry(() => getPage(url, headers, have.url, signal), {
      signal,
      isRetryable: (error) => isFault(error, 'transient'),
    });
    const link = NEXT_LINK.exec(String(answer.headers.link ?? ''))?.[1];
    next =
      link === undefined
        ? undefined
        : Object.assign(new URL(link, url), { username: first.username, password: first.password });
    if (next && (next.origin !== first.origin || seen.has(next.href)))
      throw new UsageError(
        `--have ${have.url} links to a next page on another server, or to one that it gave before. Mend its Link header.`,
      );
    yield pages.add(answer.body, { isLast: !next, headers: answer.headers });
  }
}
