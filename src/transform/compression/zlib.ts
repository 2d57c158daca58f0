import type { Transform } from 'node:stream';
import * as zlib from 'node:zlib';
import { messageOf } from '../../errors.ts';
import type { ChunkReader } from './chunk-reader.ts';
import { cutOff, Damage, wrongChecksum } from './damage.ts';
import { hasZlibHeader } from './sniff.ts';

type Engine = Transform & zlib.Zlib;

// Each chunk of output costs a round trip to the thread pool.
export const ENGINE_OPTIONS = { chunkSize: 256 * 1024 };

/** Every member. Zeros between and after them are padding, as tape tools write it. */
export async function* gunzip(input: ChunkReader): AsyncGenerator<Buffer> {
  do {
    yield* inflateOne(zlib.createGunzip(ENGINE_OPTIONS), input);
    await skipZeros(input);
  } while ((await input.peek(1))[0] === 0x1f);
}

/** zlib, or deflate data with no wrapper. */
export async function* inflate(input: ChunkReader): AsyncGenerator<Buffer> {
  if (!hasZlibHeader(await input.peek(2))) {
    yield* inflateOne(zlib.createInflateRaw(ENGINE_OPTIONS), input);
    return;
  }
  do {
    yield* inflateOne(zlib.createInflate(ENGINE_OPTIONS), input);
  } while (hasZlibHeader(await input.peek(2)));
}

/** Expands one stream, and leaves what follows it unread. */
export function inflateOne(engine: Engine, input: ChunkReader): AsyncGenerator<Buffer> {
  return run(engine, async () => {
    for (let chunk = await input.peek(1); chunk.length > 0; chunk = await input.peek(1)) {
      const before = engine.bytesWritten;
      await write(engine, chunk);
      const used = engine.bytesWritten - before;
      input.skip(used);
      if (used < chunk.length) return;
    }
  });
}

/** The engine's output while `feed` writes to it. It works off the event loop, as it is read. */
export async function* run(engine: Engine, feed: () => Promise<void>): AsyncGenerator<Buffer> {
  // A failure of the source, such as a disk's, must not be taken for damage.
  let sourceFailure: unknown;
  const feeding = feed().then(
    () => engine.end(),
    (error: unknown) => {
      sourceFailure = error;
      engine.destroy();
    },
  );
  try {
    yield* engine as AsyncIterable<Buffer>;
  } catch (error) {
    throw sourceFailure ?? damageOf(error);
  }
  await feeding;
  if (sourceFailure !== undefined) throw sourceFailure;
}

export function write(engine: Engine, chunk: Buffer): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      engine.off('close', done);
      resolve();
    };
    // An engine that is destroyed may never call back.
    engine.once('close', done).write(chunk, done);
  });
}

function damageOf(error: unknown): Damage {
  const message = messageOf(error);
  if (/unexpected end/.test(message)) return cutOff();
  if (/incorrect (data|length) check|checksum/.test(message)) return wrongChecksum();
  if (/too much memory/.test(message)) {
    return new Damage('its window is over 128 MiB; compress it with --long=27 or less');
  }
  if (/dictionary/i.test(message)) return new Damage('it needs a preset dictionary');
  return new Damage(`the data is damaged (${message})`);
}

async function skipZeros(input: ChunkReader): Promise<void> {
  for (let chunk = await input.peek(1); chunk[0] === 0; chunk = await input.peek(1)) {
    const next = chunk.findIndex((byte) => byte !== 0);
    input.skip(next < 0 ? chunk.length : next);
  }
}
