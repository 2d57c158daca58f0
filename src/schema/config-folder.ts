import { readdir, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { PenstockError, hasCode, messageOf } from '../errors.ts';
import { decodeText, fileError, readBytes, readDocument } from './document-text.ts';
import { nameProblem } from './names.ts';
import { nearest } from './nearest.ts';
import { DocumentError, inFile } from './problems.ts';
import type { DefinitionKind, DefinitionPath, Problem } from './types.ts';

export interface ConfigEntry {
  readonly path: DefinitionPath;
  readonly document: unknown;
  /** The document's file; the folder, for a project or for a table with no table.json. */
  readonly file: string;
}

/** The documents that can be read, and the problems of the others. */
export interface FolderScan {
  readonly entries: ConfigEntry[];
  readonly problems: Problem[];
}

/** Ends the name of the file that holds a transform's test cases. */
export const CASES_SUFFIX = '.test.json';

const TABLE_FILE = 'table.json';
const PROJECT_FOLDERS = { functions: 'function', dictionaries: 'dictionary' } as const;
const TABLE_FOLDERS = { transforms: 'transform', views: 'view', sources: 'source' } as const;
const MISNAMED = /\.(ya?ml|jsonc|json5|JSON)$/;
const LAYOUT = 'A config folder holds <project>/<table>/transforms/<name>.json.';

/** Every document, parents first. Fails with a `DocumentError` if any cannot be read. */
export async function readConfigFolder(dir: string): Promise<ConfigEntry[]> {
  const { entries, problems } = await scanConfigFolder(dir);
  if (problems.length > 0) throw new DocumentError(problems);
  return entries;
}

export async function scanConfigFolder(dir: string): Promise<FolderScan> {
  const problems: Problem[] = [];
  const entries: ConfigEntry[] = [];
  for (const project of (await list(dir)).folders) {
    entries.push(...(await readProject(join(dir, project), project, problems)));
  }
  if (entries.length === 0 && problems.length === 0) {
    throw new PenstockError('usage', `There are no documents in ${dir}.`, { hint: LAYOUT });
  }
  for (const { path, file } of entries) {
    const message = nameProblem(path.kind, path.name);
    if (message !== undefined) problems.push(errorIn(file, message));
  }
  return { entries, problems };
}

/** The functions and dictionaries of the project whose folder holds this transform, if one does. */
export async function scanLibraryOf(transformFile: string): Promise<FolderScan> {
  const scan: FolderScan = { entries: [], problems: [] };
  if (!isIn('transforms', transformFile)) return scan;
  const dir = join(transformFile, '../../..');
  const project = basename(resolve(dir));
  const { folders } = await list(dir);
  scan.entries.push(
    ...(await readKinds(dir, folders, PROJECT_FOLDERS, { project }, scan.problems)),
  );
  return scan;
}

/** What a single file is, going by its place. One that lies anywhere else is a transform. */
export function kindOfFile(file: string): Exclude<DefinitionKind, 'project'> {
  const folders = Object.entries({ ...PROJECT_FOLDERS, ...TABLE_FOLDERS });
  const kind = folders.find(([folder]) => isIn(folder, file))?.[1];
  return kind ?? (basename(file) === TABLE_FILE ? 'table' : 'transform');
}

function isIn(folder: string, file: string): boolean {
  return basename(dirname(resolve(file))) === folder;
}

async function readProject(
  dir: string,
  project: string,
  problems: Problem[],
): Promise<ConfigEntry[]> {
  const { folders } = await list(dir);
  const entries = await readKinds(dir, folders, PROJECT_FOLDERS, { project }, problems);
  for (const table of folders.filter((name) => !Object.hasOwn(PROJECT_FOLDERS, name))) {
    entries.push(...(await readTable(join(dir, table), project, table, problems)));
  }
  if (entries.length === 0) return [];
  return [
    { path: { kind: 'project', project, name: project }, document: {}, file: dir },
    ...entries,
  ];
}

async function readTable(
  dir: string,
  project: string,
  table: string,
  problems: Problem[],
): Promise<ConfigEntry[]> {
  const { folders, files } = await list(dir);
  // A document in the wrong place would otherwise be left out without a word.
  for (const file of files.filter((name) => name.endsWith('.json') && name !== TABLE_FILE)) {
    problems.push(errorIn(join(dir, file), `No document belongs here. ${LAYOUT}`));
  }
  for (const folder of folders.filter((name) => !Object.hasOwn(TABLE_FOLDERS, name))) {
    const meant = nearest(folder, Object.keys(TABLE_FOLDERS));
    if (meant) problems.push(errorIn(join(dir, folder), `Name this folder "${meant}".`));
  }
  const entries = await readKinds(dir, folders, TABLE_FOLDERS, { project, table }, problems);
  const path = { kind: 'table', project, name: table } as const;
  if (files.includes(TABLE_FILE)) {
    const file = join(dir, TABLE_FILE);
    const document = await attempt(file, problems, () => readDocument(file));
    return [{ path, document: document === undefined ? {} : document, file }, ...entries];
  }
  const unrelated = entries.length === 0 && files.length + folders.length > 0;
  return unrelated ? [] : [{ path, document: {}, file: dir }, ...entries];
}

async function readKinds(
  parent: string,
  folders: readonly string[],
  kinds: Readonly<Record<string, DefinitionKind>>,
  owner: Pick<DefinitionPath, 'project' | 'table'>,
  problems: Problem[],
): Promise<ConfigEntry[]> {
  const entries: ConfigEntry[] = [];
  for (const [folder, kind] of Object.entries(kinds)) {
    if (!folders.includes(folder)) continue;
    for (const file of await documentFiles(join(parent, folder), kind, problems)) {
      const read = kind === 'dictionary' ? readDictionary : readDocument;
      const document = await attempt(file, problems, () => read(file));
      const path = { kind, ...owner, name: basename(file, '.json') };
      if (document !== undefined) entries.push({ path, document, file });
    }
  }
  return entries;
}

async function documentFiles(
  dir: string,
  kind: DefinitionKind,
  problems: Problem[],
): Promise<string[]> {
  const names = (await list(dir)).files;
  for (const name of names.filter((other) => MISNAMED.test(other))) {
    problems.push(errorIn(join(dir, name), 'A document is JSON, and its name ends in ".json".'));
  }
  const files = names
    .filter((name) => name.endsWith('.json') && !name.endsWith(CASES_SUFFIX))
    .map((name) => join(dir, name));
  if (kind !== 'dictionary') return files;
  // The data of a dictionary may be a .json file too.
  const documents = await Promise.all(files.map((file) => readDocument(file).catch(() => null)));
  const data = new Set(documents.map((document) => settingsOf(document).filename));
  return files.filter(
    (file, index) => !data.has(basename(file)) || 'filename' in settingsOf(documents[index]),
  );
}

/** The catalog holds the data itself, so that every pod has it. */
export async function readDictionary(file: string): Promise<unknown> {
  const document = await readDocument(file);
  const settings = settingsOf(document);
  const { filename, content } = settings;
  if (typeof filename !== 'string' || filename === '' || typeof content === 'string')
    return document;
  const refuse = (message: string): DocumentError =>
    new DocumentError([{ ...errorIn(file, message), pointer: '/settings/filename' }]);
  if (basename(filename) !== filename)
    throw refuse('Name a file in the same folder, with no path.');
  const path = join(dirname(file), filename);
  const bytes = await readBytes(path).catch((error: unknown) => {
    throw refuse(messageOf(error));
  });
  return { ...(document as object), settings: { ...settings, content: decodeText(bytes, path) } };
}

function settingsOf(document: unknown): Record<string, unknown> {
  return { ...(document as { settings?: object } | null)?.settings };
}

async function attempt(
  file: string,
  problems: Problem[],
  read: () => Promise<unknown>,
): Promise<unknown> {
  try {
    return await read();
  } catch (error) {
    if (error instanceof DocumentError) problems.push(...inFile(error.problems, file));
    else if (hasCode(error, 'usage')) problems.push(errorIn(file, error.message));
    else throw error;
    return undefined;
  }
}

/** Follows links and skips hidden names, which is how a Kubernetes ConfigMap is mounted. */
async function list(dir: string): Promise<{ folders: string[]; files: string[] }> {
  const listing = { folders: [] as string[], files: [] as string[] };
  let path = dir;
  try {
    for (const name of (await readdir(dir)).sort()) {
      if (name.startsWith('.')) continue;
      path = join(dir, name);
      ((await stat(path)).isDirectory() ? listing.folders : listing.files).push(name);
    }
  } catch (error) {
    throw fileError(path, error);
  }
  return listing;
}

function errorIn(file: string, message: string): Problem {
  return { severity: 'error', file, pointer: '', message };
}
