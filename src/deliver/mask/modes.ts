import { createHmac } from 'node:crypto';
import { type Edit, editValue, isContainer, REMOVED, textOf } from '../../codecs/json/edit.js';
import { ANY } from '../../codecs/json/path.js';
import { UsageError } from '../../model/errors.js';
import { DEFAULT_MASK_KEY_ENV, type MaskMode, type MessageOptions } from '../../model/message-options.js';

const SHOWN = 4;

/** A value of four characters or fewer, such as a PIN, would be shown whole, and is hidden whole. */
function last4(text: string): string {
  const characters = [...text];
  const hidden = characters.length > SHOWN ? characters.length - SHOWN : characters.length;
  return '*'.repeat(hidden) + characters.slice(hidden).join('');
}

/** Empty where no mask needs one. */
export function maskKeyOf({ masks = [], maskKeyEnv }: MessageOptions, env = process.env): string {
  if (!masks.some(({ mode }) => mode === 'hmac')) return '';
  const key = env[maskKeyEnv ?? DEFAULT_MASK_KEY_ENV];
  if (key?.trim()) return key;
  throw new UsageError(
    maskKeyEnv
      ? 'The variable that --mask-key-env names is not set. Set it to the secret key of --mask …=hmac.'
      : `--mask …=hmac needs a secret key. Set ${DEFAULT_MASK_KEY_ENV}, or name another variable with --mask-key-env.`,
  );
}

/** What a mode does to a value. In an object or an array it hides each value. A null stays. */
export function editFor(mode: MaskMode, key: string): Edit {
  if (mode === 'drop') return () => REMOVED;
  const hide = mode === 'last4' ? last4 : (text: string) => createHmac('sha256', key).update(text).digest('hex');
  const edit: Edit = (value) => {
    if (isContainer(value)) return editValue(value, [ANY], edit);
    return value.toString('latin1', 0, 5) === 'null' ? undefined : Buffer.from(JSON.stringify(hide(textOf(value))));
  };
  return edit;
}
