import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { MIB } from '../../units.ts';

interface Cost {
  readonly logN: number;
  readonly r: number;
  readonly p: number;
}

export interface PasswordHash extends Cost {
  readonly salt: Buffer;
  readonly key: Buffer;
}

// One of OWASP's equivalent settings for scrypt: the one that takes 32 MiB.
const COST: Cost = { logN: 15, r: 8, p: 3 };
const MAX_MEMORY_BYTES = 256 * MIB;
const SALT_BYTES = 16;
const KEY_BYTES = 32;
const PHC_STRING =
  /^\$scrypt\$ln=([1-9]\d?),r=([1-9]\d?),p=([1-9]\d?)\$([A-Za-z\d+/]{11,})\$([A-Za-z\d+/]{22,})$/;

export async function hashPassword(
  password: string,
  salt: Buffer = randomBytes(SALT_BYTES),
): Promise<PasswordHash> {
  return { ...COST, salt, key: await derive(password, salt, COST, KEY_BYTES) };
}

export async function matchesHash(password: string, hash: PasswordHash): Promise<boolean> {
  return timingSafeEqual(await derive(password, hash.salt, hash, hash.key.length), hash.key);
}

/** In the PHC string format. */
export function formatHash({ logN, r, p, salt, key }: PasswordHash): string {
  const unpadded = (bytes: Buffer): string => bytes.toString('base64').replaceAll('=', '');
  return `$scrypt$ln=${logN},r=${r},p=${p}$${unpadded(salt)}$${unpadded(key)}`;
}

/** Undefined for text that is no scrypt hash, or one that would take too much memory to check. */
export function parseHash(text: string): PasswordHash | undefined {
  const match = PHC_STRING.exec(text);
  if (match === null) return undefined;
  const cost = { logN: Number(match[1]), r: Number(match[2]), p: Number(match[3]) };
  if (128 * cost.r * 2 ** cost.logN >= MAX_MEMORY_BYTES) return undefined;
  return { ...cost, salt: Buffer.from(match[4]!, 'base64'), key: Buffer.from(match[5]!, 'base64') };
}

function derive(password: string, salt: Buffer, cost: Cost, bytes: number): Promise<Buffer> {
  const options = { N: 2 ** cost.logN, r: cost.r, p: cost.p, maxmem: MAX_MEMORY_BYTES };
  return new Promise((resolve, reject) => {
    scrypt(password, salt, bytes, options, (error, key) => (error ? reject(error) : resolve(key)));
  });
}
