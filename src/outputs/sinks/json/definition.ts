import { canonicalUrl, locationAt, UnknownScheme } from '../../../stores/url.js';
import type { SinkOutput } from '../../output.js';

const PREFIX = /^jsonl?:\/\//i;
/** Two letters or more, so that a Windows drive is a path. */
const SCHEME = /^([a-z][\w+.-]+):/i;

export const json = {
  kind: 'sink',
  title: 'a JSON lines',
  isFolder: true,
  asSink: {
    form: "a folder or a bucket's URL for JSON lines",
    canonical(text) {
      const url = canonicalUrl(text.replace(PREFIX, ''));
      // A store takes `delta:lake` for a folder of that name, but here it is meant as another kind of sink.
      const [, scheme] = SCHEME.exec(text) ?? [];
      if (scheme && (!text.startsWith(`${scheme}://`) || scheme.includes('_')))
        throw new UnknownScheme(scheme.toLowerCase());
      return url;
    },
    locate: (url, { sinkEndpoint, destEndpoint, destProfile, region }) =>
      locationAt(url, { endpoint: sinkEndpoint ?? destEndpoint, profile: destProfile, region }),
    anchor: (text, resolve) => (PREFIX.test(text) || !SCHEME.test(text) ? resolve(text.replace(PREFIX, '')) : text),
  },
  open: async (location, feed, openStore) => (await import('./json-sink.js')).JsonSink.open(location, feed, openStore),
} satisfies SinkOutput;
