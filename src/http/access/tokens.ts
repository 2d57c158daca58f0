import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import type { User } from './users.ts';

export const TOKEN_SECONDS = 24 * 60 * 60;

// The only header that is made or taken, so a token has no say in how it is checked.
const HEADER = encode({ alg: 'HS256', typ: 'JWT' });

/**
 * Bearer tokens, as JWTs. Nothing is stored: any process with the secret and the user accepts one.
 * The user's password hash is part of the key, so a new password ends the old tokens.
 */
export class Tokens {
  readonly #secret: Buffer;
  readonly #users: ReadonlyMap<string, User>;

  constructor(secret: Buffer, users: ReadonlyMap<string, User>) {
    this.#secret = secret;
    this.#users = users;
  }

  issue(user: User, nowMs: number): string {
    const iat = Math.floor(nowMs / 1000);
    const signed = `${HEADER}.${encode({ sub: user.name, iat, exp: iat + TOKEN_SECONDS })}`;
    return `${signed}.${this.#sign(signed, user)}`;
  }

  /** Undefined for a token that is forged or expired, or whose user is gone. */
  userOf(token: string, nowMs: number): User | undefined {
    const payload = token.split('.')[1] ?? '';
    const { sub, exp } = decode(payload);
    const user = typeof sub === 'string' ? this.#users.get(sub) : undefined;
    if (user === undefined || typeof exp !== 'number' || nowMs >= exp * 1000) return undefined;
    const signed = `${HEADER}.${payload}`;
    return sameSecret(token, `${signed}.${this.#sign(signed, user)}`) ? user : undefined;
  }

  #sign(text: string, user: User): string {
    const key = Buffer.concat([this.#secret, user.hash.key]);
    return createHmac('sha256', key).update(text).digest('base64url');
  }
}

/** Takes the same time wherever the two differ. */
export function sameSecret(given: string, expected: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(given), digest(expected));
}

function encode(value: object): string {
  return Buffer.from(JSON.stringify(value)).toString('base64url');
}

function decode(payload: string): { sub?: unknown; exp?: unknown } {
  try {
    return Object(JSON.parse(Buffer.from(payload, 'base64url').toString())) as object;
  } catch {
    return {};
  }
}
