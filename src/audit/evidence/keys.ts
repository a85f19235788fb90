import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { messageOf, UsageError } from '../../model/errors.js';
import { sha256 } from '../../model/hash.js';

const HOW_TO_MAKE =
  'Make a pair with: openssl genpkey -algorithm ed25519 -out key.pem && openssl pkey -in key.pem -pubout -out key.pub';
const PASSPHRASE = 'SALVAGE_KEY_PASSPHRASE';

/** No message quotes the file, or a name that is the key itself. */
async function keyIn(flag: string, file: string, what: string, parse: (pem: string) => KeyObject): Promise<KeyObject> {
  if (file.includes('-----BEGIN')) throw new UsageError(`${flag} takes the name of a file, and not the key itself.`);
  const bytes = await readFile(file).catch((cause) => {
    throw new UsageError(`Cannot read the key of ${flag}: ${messageOf(cause)}. ${HOW_TO_MAKE}`, { cause });
  });
  // Windows' shell writes UTF-16.
  const pem = bytes
    .toString(bytes[0] === 0xff ? 'utf16le' : 'utf8')
    .replace(/^\ufeff/, '')
    .replace(/\r\n?/g, '\n')
    .replace(/^[ \t]+/gm, '');
  try {
    const key = parse(pem);
    if (key.asymmetricKeyType === 'ed25519') return key;
  } catch {
    if (pem.includes('ENCRYPTED'))
      throw new UsageError(`The key in ${file} is encrypted. Set ${PASSPHRASE} to its passphrase.`);
  }
  throw new UsageError(`${flag} ${file} is not an Ed25519 ${what} key in PEM. ${HOW_TO_MAKE}`);
}

export const privateKeyIn = (file: string) =>
  keyIn('--sign', file, 'private', (key) => createPrivateKey({ key, passphrase: process.env[PASSPHRASE] ?? '' }));

export const publicKeyIn = (file: string) => keyIn('--signature', file, 'public', createPublicKey);

/** The SHA-256 of a public key in DER. */
export const fingerprintOf = (key: KeyObject) => sha256(key.export({ type: 'spki', format: 'der' }));
