import { connect as connectPlain, isIP, type OnReadOpts, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { MIB } from '../../units.ts';

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** Where a socket's responses go, less their lengths. */
interface FrameSink {
  allocate(size: number): Buffer;
  onFrame(frame: Buffer): void;
}

const LENGTH_BYTES = 4;
// Above any real response, and below what a TLS alert or "HTTP" gives when read as a length.
const MAX_FRAME_BYTES = 300 * MIB;
const KEEP_ALIVE_MS = 30_000;

export function parseAddress(text: string): Address {
  const colon = text.lastIndexOf(':');
  const host = text.slice(0, colon).replace(/^\[(.*)\]$/, '$1');
  return { host, port: Number(text.slice(colon + 1)) };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** A socket whose responses arrive whole, each read by the kernel straight into its own buffer. */
export function openSocket(
  { host, port }: Address,
  tls: ConnectionOptions | undefined,
  onConnect: () => void,
  sink: FrameSink,
): Socket {
  const onread = readFrames(sink, (error) => socket.destroy(error));
  const options = { host, port, onread };
  const servername = isIP(host) === 0 ? host : undefined;
  const socket =
    tls === undefined
      ? connectPlain(options, onConnect)
      : connectTls({ servername, ...tls, ...options }, onConnect);
  return socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
}

/** Offers the socket exactly the bytes that are missing: first of a length, then of its frame. */
function readFrames(sink: FrameSink, fail: (error: Error) => void): OnReadOpts {
  const length = Buffer.alloc(LENGTH_BYTES);
  let target: Buffer = length;
  let filled = 0;
  return {
    buffer: () => target.subarray(filled),
    callback(count) {
      filled += count;
      if (filled < target.length) return true;
      filled = 0;
      if (target !== length) {
        sink.onFrame(target);
        target = length;
        return true;
      }
      const size = length.readInt32BE(0);
      const plausible = size >= LENGTH_BYTES && size <= MAX_FRAME_BYTES;
      if (plausible) target = sink.allocate(size);
      else fail(new Error('the answer is not in the Kafka protocol; the listener may expect TLS'));
      return plausible;
    },
  };
}
