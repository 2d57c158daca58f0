import { stat } from 'node:fs/promises';
import { fileError } from '../schema/document-text.ts';

/** Fails, in the user's terms, when there is nothing at the path. */
export async function isFolder(path: string): Promise<boolean> {
  const found = await stat(path).catch((error: unknown) => {
    throw fileError(path, error);
  });
  return found.isDirectory();
}

/** A pipe counts as a file. */
export async function requireFile(path: string): Promise<void> {
  if (await isFolder(path)) throw fileError(path, { code: 'EISDIR' });
}
