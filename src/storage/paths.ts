import { PenstockError } from '../errors.ts';

/** Refuses a path that could name something outside the storage's root. */
export function checkedPath(path: string): string {
  if (path.split('/').some((part) => /^\.{0,2}$|[\\\0]/.test(part))) {
    throw new PenstockError('usage', `${JSON.stringify(path)} is not a path within the storage`);
  }
  return path;
}

/** A folder's name with a final `/`, or nothing for the root. */
export function checkedFolder(prefix: string): string {
  return prefix === '' ? '' : `${checkedPath(prefix.replace(/\/$/, ''))}/`;
}
