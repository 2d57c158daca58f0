// Checks documents on disk as the catalog would, with no catalog.
import { dirname } from 'node:path';
import {
  kindOfFile,
  readDictionary,
  scanConfigFolder,
  scanLibraryOf,
  type ConfigEntry,
  type FolderScan,
} from './config-folder.ts';
import { parseDictionary } from './dictionary.ts';
import { readDocument } from './document-text.ts';
import { parseFunction } from './function.ts';
import { DocumentError, hasErrors, inFile } from './problems.ts';
import { parseSource } from './source.ts';
import { checkTable, type Named } from './table-rules.ts';
import { parseTable } from './table.ts';
import { parseTransform } from './transform.ts';
import type { DefinitionKind, Parsed, Problem, ProjectLibrary, Transform } from './types.ts';
import { parseView } from './view.ts';

interface TransformFile {
  readonly file: string;
  readonly transform: Transform;
  readonly library: ProjectLibrary | undefined;
}

interface ConfigCheck {
  readonly problems: Problem[];
  /** Those that are sound so far. What only compiling finds is left to the caller. */
  readonly transforms: TransformFile[];
}

const PARSERS = {
  table: parseTable,
  view: parseView,
  source: parseSource,
  function: parseFunction,
  dictionary: parseDictionary,
};

export async function checkFolder(dir: string): Promise<ConfigCheck> {
  const { entries, problems } = await scanConfigFolder(dir);
  const transforms: TransformFile[] = [];
  for (const inProject of Map.groupBy(entries, ({ path }) => path.project).values()) {
    const library = parseLibrary({ entries: inProject, problems });
    for (const table of inProject.filter(({ path }) => path.kind === 'table')) {
      const children = inProject.filter(({ path }) => path.table === table.path.name);
      for (const { file, value } of checkTableFolder(table, { entries: children, problems })) {
        transforms.push({ file, transform: value, library });
      }
    }
  }
  return { problems, transforms };
}

/** Checks one document, whose kind its folder tells. */
export async function checkFile(file: string): Promise<ConfigCheck> {
  const kind = kindOfFile(file);
  try {
    if (kind === 'transform') {
      const loaded = await loadTransformFile(file);
      return { problems: loaded.warnings, transforms: [loaded] };
    }
    const document = await (kind === 'dictionary' ? readDictionary : readDocument)(file);
    return { problems: inFile(PARSERS[kind](document).problems, file), transforms: [] };
  } catch (error) {
    if (!(error instanceof DocumentError)) throw error;
    return { problems: [...error.problems], transforms: [] };
  }
}

/** A transform with its project's functions and dictionaries. Fails with a `DocumentError`. */
export async function loadTransformFile(
  file: string,
): Promise<TransformFile & { warnings: Problem[] }> {
  const parsed = parseTransformOrRequest(await readDocument(file));
  const scan = await scanLibraryOf(file);
  const library = parseLibrary(scan);
  const problems = [...scan.problems, ...inFile(parsed.problems, file)];
  if (hasErrors(problems)) throw new DocumentError(problems);
  return { file, transform: parsed.value!, library, warnings: problems };
}

/** A saved self-described request counts as its transform, with its data as the sample. */
function parseTransformOrRequest(document: unknown): Parsed<Transform> {
  const { transform, data } = { ...(document as { transform?: unknown; data?: unknown }) };
  if (typeof transform !== 'object' || transform === null) return parseTransform(document);
  const { value, problems } = parseTransform(transform);
  const sample = typeof data === 'string' ? data : JSON.stringify(data);
  return {
    value: value && { ...value, sample: sample ?? value.sample },
    problems: problems.map((problem) => ({ ...problem, pointer: `/transform${problem.pointer}` })),
  };
}

function parseLibrary(scan: FolderScan): ProjectLibrary | undefined {
  const project = scan.entries[0]?.path.project;
  const byName = <T>(all: Named<T>[]): Map<string, T> =>
    new Map(all.map(({ name, value }) => [name, value]));
  const functions = byName(parseAll(scan, 'function', parseFunction));
  const dictionaries = byName(parseAll(scan, 'dictionary', parseDictionary));
  return project === undefined ? undefined : { project, functions, dictionaries };
}

function checkTableFolder(entry: ConfigEntry, scan: FolderScan): Required<Named<Transform>>[] {
  const { problems } = scan;
  const defaults = { name: entry.path.name, value: parseTable({}).value! };
  const [table = defaults] = parseAll({ entries: [entry], problems }, 'table', parseTable);
  const transforms = parseAll(scan, 'transform', parseTransform);
  const views = parseAll(scan, 'view', parseView);
  const sources = parseAll(scan, 'source', parseSource);
  // While a transform is refused, whatever names it or its columns would be refused for no fault.
  const folder = entry.file.endsWith('.json') ? dirname(entry.file) : entry.file;
  const whole = !problems.some(
    ({ severity, file = '' }) =>
      severity === 'error' && kindOfFile(file) === 'transform' && dirname(dirname(file)) === folder,
  );
  const documents = whole ? { table, views, sources } : { table: defaults, views: [], sources: [] };
  problems.push(...checkTable({ ...documents, transforms }).problems);
  return transforms;
}

/** The sound documents of one kind. The problems of all of them join the scan's. */
function parseAll<T>(
  { entries, problems }: FolderScan,
  kind: DefinitionKind,
  parse: (document: unknown) => Parsed<T>,
): Required<Named<T>>[] {
  return entries
    .filter(({ path }) => path.kind === kind)
    .flatMap(({ path: { name }, document, file }) => {
      const { value, problems: found } = parse(document);
      problems.push(...inFile(found, file));
      return value === undefined ? [] : [{ name, value, file }];
    });
}
