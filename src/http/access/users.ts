import { createHmac } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { PenstockError, messageOf } from '../../errors.ts';
import { hashPassword, parseHash, type PasswordHash } from './passwords.ts';

const USER_ROLES = ['admin', 'ingest', 'query'] as const;
export type UserRole = (typeof USER_ROLES)[number];

export interface User {
  readonly name: string;
  readonly roles: readonly UserRole[];
  readonly hash: PasswordHash;
}

export interface UserSettings {
  /** Makes a user called `admin`. */
  readonly adminPassword?: string;
  /** Entries of the form `name:role,role:hash`, with blanks or line ends between them. */
  readonly users?: string;
  readonly usersFile?: string;
}

const HINT = 'Give each user as name:role,role:hash. "penstock serve hash-password" makes a hash.';

/** Empty only when no credentials are set: a list that names nobody must not open the server. */
export async function loadUsers(
  settings: UserSettings,
  secret: Buffer,
): Promise<Map<string, User>> {
  const listed = [
    ...(settings.adminPassword ? [await adminUser(settings.adminPassword, secret)] : []),
    ...(settings.users ? parseUsers(settings.users, '--users') : []),
    ...(settings.usersFile ? await readUsersFile(settings.usersFile) : []),
  ];
  const users = new Map<string, User>();
  for (const user of listed) {
    if (users.has(user.name)) throw invalid(`the user "${user.name}" is given twice`);
    users.set(user.name, user);
  }
  return users;
}

export function mayAct(user: User, role: UserRole): boolean {
  return user.roles.includes(role) || user.roles.includes('admin');
}

async function adminUser(password: string, secret: Buffer): Promise<User> {
  // Tokens are bound to the hash, so every pod has to arrive at the same one.
  const salt = createHmac('sha256', secret).update('admin salt').digest();
  return { name: 'admin', roles: ['admin'], hash: await hashPassword(password, salt) };
}

async function readUsersFile(path: string): Promise<User[]> {
  const text = await readFile(path, 'utf8').catch((error: unknown) => {
    throw invalid(`cannot read the users file: ${messageOf(error)}`);
  });
  return parseUsers(text, path);
}

function parseUsers(text: string, origin: string): User[] {
  const users = text.split('\n').flatMap((line, index) => {
    const entries = line.trim().startsWith('#') ? [] : (line.match(/\S+/g) ?? []);
    return entries.map((entry) => parseUser(entry, `${origin}, line ${index + 1}`));
  });
  if (users.length === 0) throw invalid(`${origin} names no user`);
  return users;
}

// No message quotes more than the name: a password may stand where the roles or the hash should.
function parseUser(entry: string, place: string): User {
  const [name, roleList, hashText, ...rest] = entry.split(':');
  if (!name || !roleList || !hashText || rest.length > 0) {
    throw invalid(`${place}: a user has three parts, with colons between them`);
  }
  const roles = roleList.split(',');
  if (!roles.every(isUserRole)) {
    throw invalid(`${place}: "${name}" has a role that is none of ${USER_ROLES.join(', ')}`);
  }
  const hash = parseHash(hashText);
  if (hash === undefined) throw invalid(`${place}: "${name}" has no usable scrypt hash`);
  return { name, roles, hash };
}

function isUserRole(text: string): text is UserRole {
  return USER_ROLES.some((role) => role === text);
}

function invalid(message: string): PenstockError {
  return new PenstockError('usage', message, { hint: HINT });
}
