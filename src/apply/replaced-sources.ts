// Offsets belong to a source. One that takes another's place under a new name would read its topics
// from the start, and store every row a second time.
import { isDeepStrictEqual } from 'node:util';
import type { Change, Definition, Snapshot } from '../catalog/definitions.ts';
import { allTables } from '../catalog/lookup.ts';
import type { ConfigEntry } from '../schema/config-folder.ts';
import { parseSource } from '../schema/source.ts';
import type { KafkaSource, Problem } from '../schema/types.ts';

/** A source whose file has only been renamed keeps its offsets. A near miss gets a warning. */
export function replacedSources(
  snapshot: Snapshot,
  documents: readonly ConfigEntry[],
): { renames: Change[]; warnings: Problem[] } {
  const renames: Change[] = [];
  const warnings: Problem[] = [];
  for (const { project, name: table, sources } of allTables(snapshot)) {
    const given = documents.filter(
      ({ path }) => path.kind === 'source' && path.project === project.name && path.table === table,
    );
    const gone = sources.filter(({ name }) => !given.some(({ path }) => path.name === name));
    for (const { path, document, file } of given) {
      const source = parseSource(document).value;
      if (source === undefined || sources.some(({ name }) => name === path.name)) continue;
      const twin = gone.findIndex(({ value }) => isDeepStrictEqual(value, source));
      if (twin === -1) warnings.push(...gone.flatMap((old) => overlapOf(source, old, file)));
      else {
        const { name } = gone.splice(twin, 1)[0]!;
        renames.push({ action: 'rename', path: { ...path, name }, name: path.name });
      }
    }
  }
  return { renames, warnings };
}

function overlapOf(source: KafkaSource, old: Definition<KafkaSource>, file: string): Problem[] {
  const topicsOf = (one: KafkaSource): string[] => [...one.topics, ...one.topicPatterns];
  const topic = topicsOf(source).find((name) => topicsOf(old.value).includes(name));
  if (topic === undefined) return [];
  const message =
    `Source "${old.name}" has been reading topic ${JSON.stringify(topic)}, and this one does not ` +
    'get its offsets, so rows may be stored a second time. To keep them, rename the file in one ' +
    'apply and edit it in the next.';
  return [{ severity: 'warning', file, pointer: '', message }];
}
