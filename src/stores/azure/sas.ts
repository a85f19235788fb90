/** Holds the tokens that came in URLs, by canonical URL. Threads and child processes inherit it. */
const VARIABLE = 'SALVAGE_AZURE_URL_SAS';

export const URL_SAS_NOTICE =
  'A SAS in a URL is not sent to the cluster. Its workers need their own: set AZURE_STORAGE_SAS_TOKEN where they run.';

const kept = () => new URLSearchParams(process.env[VARIABLE]);

export const hasUrlSas = () => kept().size > 0;

export function keepSas(url: string, sas: string): void {
  const all = kept();
  all.set(url, sas);
  process.env[VARIABLE] = all.toString();
}

/** The token that came with this URL, or with the nearest folder above it. */
export function urlSasFor(url: string): string | undefined {
  return [...kept()]
    .filter(([place]) => `${url}/`.startsWith(`${place}/`))
    .sort(([a], [b]) => b.length - a.length)[0]?.[1];
}

export const withoutSas = (text: string) => text.replace(/\?(?:\S*&)?sig=\S*/gi, '');
