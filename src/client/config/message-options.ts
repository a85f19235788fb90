import { parsePath, parsePattern, pathText } from '../../codecs/json/path.js';
import { compareText, oneOf } from '../../model/collections.js';
import { UsageError } from '../../model/errors.js';
import { variableName } from '../../model/flag.js';
import { MASK_MODES, type MessageOptions } from '../../model/message-options.js';
import type { Settings } from './flags.js';

/** Up to a comma that is not inside the quotes of a key. */
const ONE_MASK = /(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[^,])+/g;

function masksIn(text: string): NonNullable<MessageOptions['masks']> {
  const given = (text.match(ONE_MASK) ?? []).filter((mask) => mask.trim());
  const masks = (given.length > 0 ? given : [text]).map((mask) => {
    const [, path = '', word = ''] = /^(.*)[=:]\s*(\w+)\s*$/s.exec(mask) ?? [];
    const mode = MASK_MODES.find((known) => known === word.toLowerCase());
    if (mode) return { path: pathText(parsePattern(path, '--mask')), mode };
    throw new UsageError(
      `--mask ${JSON.stringify(mask.trim())} must be a path, "=" and ${oneOf(MASK_MODES)}, such as data.card.pan=last4.`,
    );
  });
  const twice = masks.find(({ path, mode }) => masks.some((other) => other.path === path && other.mode !== mode));
  if (twice) throw new UsageError(`--mask names ${twice.path} twice, in different ways. Keep one.`);
  return [...new Map(masks.map((mask) => [mask.path, mask])).values()].sort((a, b) => compareText(a.path, b.path));
}

/** The same for every spelling of the same settings. */
export function messageOptionsOf({ body, mask, maskKeyEnv, orderBy }: Settings): MessageOptions {
  const masks = mask === undefined ? undefined : masksIn(mask);
  const needsKey = masks?.some(({ mode }) => mode === 'hmac');
  return {
    ...(body && { body }),
    ...(masks && { masks }),
    ...(needsKey && maskKeyEnv !== undefined && { maskKeyEnv: variableName('--mask-key-env', maskKeyEnv) }),
    ...(orderBy !== undefined && { orderBy: pathText(parsePath(orderBy, '--order-by')) }),
  };
}
