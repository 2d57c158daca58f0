export type Content = readonly Uint8Array[] | AsyncIterable<Uint8Array>;

/** Carries a failure of the caller's own chunks past the code that blames the storage. */
export class ContentFailure extends Error {}

export async function* chunksOf(content: Content): AsyncGenerator<Uint8Array> {
  try {
    yield* content;
  } catch (cause) {
    throw new ContentFailure('the content of a file could not be produced', { cause });
  }
}
