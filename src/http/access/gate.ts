import type { FastifyRequest } from 'fastify';
import { HttpError } from '../errors.ts';
import { headerOf, parameterOf } from '../request.ts';
import { Logins } from './logins.ts';
import { refuseForeignRequest } from './loopback.ts';
import { Tokens } from './tokens.ts';
import { mayAct, type User, type UserRole } from './users.ts';

/** Who may call a route: those with a role, any user, or anyone at all. */
type Access = UserRole | 'user' | 'public';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Unless a route says otherwise, it is for admins. */
    access?: Access;
    /** The route checks a table's token itself, and takes it in place of a user. */
    tableTokens?: boolean;
  }

  interface FastifyRequest {
    userName: string | undefined;
  }
}

/** Decides who a request is from, and whether they may make it. */
export class Gate {
  /** No credentials are set, so the server is on loopback and everyone is an admin. */
  readonly open: boolean;
  readonly #tokens: Tokens;
  readonly #logins: Logins;

  constructor(users: ReadonlyMap<string, User>, secret: Buffer) {
    this.open = users.size === 0;
    this.#tokens = new Tokens(secret, users);
    this.#logins = new Logins(users);
  }

  /** Runs before the body is read. Fails with 401, 403 or 429. */
  async admit(request: FastifyRequest): Promise<void> {
    if (this.open) return refuseForeignRequest(request.headers);
    const { access = 'admin', tableTokens = false } = request.routeOptions.config;
    if (access === 'public' || request.is404) return;
    if (tableTokens && this.isAnonymous(request) && tableTokenOf(request) !== undefined) return;
    const user = await this.#identify(request);
    request.userName = user.name;
    if (access === 'user' || mayAct(user, access)) return;
    throw new HttpError(403, `this needs the ${access} role, which "${user.name}" does not have`);
  }

  /** True of an admitted request when only its table token speaks for it. */
  isAnonymous(request: FastifyRequest): boolean {
    return !this.open && request.headers.authorization === undefined;
  }

  async login(
    name: string,
    password: string,
    address: string,
  ): Promise<{ roles: readonly UserRole[]; token: string }> {
    // A client that logs in first must work against an open server too.
    if (this.open) return { roles: ['admin'], token: 'not-needed' };
    const user = await this.#checkPassword(name, password, address);
    return { roles: user.roles, token: this.#tokens.issue(user, Date.now()) };
  }

  async #identify(request: FastifyRequest): Promise<User> {
    const [, scheme = '', value = ''] =
      /^(\w+) +(\S+)$/.exec(request.headers.authorization ?? '') ?? [];
    switch (scheme.toLowerCase()) {
      case 'bearer': {
        const user = this.#tokens.userOf(value, Date.now());
        if (user !== undefined) return user;
        throw new HttpError(401, 'the bearer token is not valid, or has expired; log in again');
      }
      case 'basic': {
        const [name = '', ...password] = Buffer.from(value, 'base64').toString().split(':');
        return this.#checkPassword(name, password.join(':'), request.ip);
      }
      default:
        throw new HttpError(
          401,
          'send "Authorization: Bearer <token>", with a token from POST /config/v1/login/',
        );
    }
  }

  async #checkPassword(name: string, password: string, address: string): Promise<User> {
    const user = await this.#logins.check(name, password, address, Date.now());
    if (user === undefined) throw new HttpError(401, 'the user name or the password is wrong');
    return user;
  }
}

export function tableTokenOf(request: FastifyRequest): string | undefined {
  return parameterOf(request, 'token') ?? headerOf(request, 'x-hdx-token');
}
