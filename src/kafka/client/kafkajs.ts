// The only file that touches kafkajs. Its consumer is not used: it decodes every record into an
// object, and decides for itself where to read. We use the layer below, which speaks the protocol
// and SASL. That layer is not public, so the version is pinned and each override has a test.
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import type { Mechanism, SASLOptions } from 'kafkajs';
import { HOUR_MS } from '../../units.ts';

interface ByTopic<T> {
  readonly topic: string;
  readonly partitions: readonly T[];
}

export interface ProducedMessage {
  readonly key: Buffer | null;
  readonly value: Buffer | null;
  readonly headers: Readonly<Record<string, string>>;
}

interface Member {
  readonly groupId: string;
  readonly memberId: string;
}

/** A request that we encode ourselves, because kafkajs lacks its version or decodes it slowly. */
interface RawRequest<T> {
  readonly apiKey: number;
  readonly apiVersion: number;
  readonly body: Buffer;
  decode(payload: Buffer): T;
}

/** One connection to one broker. It does not reconnect, retry or time out. */
export interface Broker {
  /** By API key. Known once connected. */
  readonly versions: Readonly<Record<number, { readonly maxVersion: number } | undefined>>;
  connect(): Promise<void>;
  send<T extends { readonly throttleMs: number }>(request: RawRequest<T>): Promise<T>;
  findGroupCoordinator(request: {
    groupId: string;
    coordinatorType: 0;
  }): Promise<{ coordinator: { host: string; port: number } }>;
  joinGroup(
    request: Member & {
      sessionTimeout: number;
      rebalanceTimeout: number;
      groupProtocols: readonly { name: string; metadata: Buffer }[];
    },
  ): Promise<{
    generationId: number;
    memberId: string;
    members: { memberId: string; memberMetadata: Buffer }[];
  }>;
  syncGroup(
    request: Member & {
      generationId: number;
      groupAssignment: readonly { memberId: string; memberAssignment: Buffer }[];
    },
  ): Promise<{ memberAssignment: Buffer }>;
  heartbeat(request: Member & { groupGenerationId: number }): Promise<unknown>;
  leaveGroup(request: Member): Promise<unknown>;
  offsetCommit(
    request: Member & {
      groupGenerationId: number;
      topics: readonly ByTopic<{ partition: number; offset: number }>[];
    },
  ): Promise<unknown>;
  listOffsets(request: {
    isolationLevel: 0 | 1;
    topics: readonly ByTopic<{ partition: number; timestamp: number }>[];
  }): Promise<{ responses: ByTopic<{ partition: number; offset: string }>[] }>;
  produce(request: {
    timeout: number;
    topicData: readonly ByTopic<{ partition: number; messages: readonly ProducedMessage[] }>[];
  }): Promise<unknown>;
}

interface BrokerOptions {
  readonly host: string;
  readonly port: number;
  readonly sasl: SASLOptions | Mechanism | undefined;
  /** Opens the socket. Each whole response goes to `onFrame`, less its length. */
  readonly open: (onConnect: () => void, onFrame: (frame: Buffer) => void) => Socket;
}

interface RequestQueue {
  readonly pending: readonly unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
  fulfillRequest(response: { correlationId: number; payload: Buffer; size: number }): void;
}

interface Connection {
  readonly requestQueue: RequestQueue;
  send<T>(exchange: { request: object; response: object }): Promise<T>;
}

interface ConnectionPool {
  readonly pool: readonly Connection[];
  getConnectionByRequest: () => Promise<Connection>;
}

type Constructor<T> = new (options: object) => T;

const load = createRequire(import.meta.url);
const internal = <T>(path: string): T => load(`kafkajs/src/${path}`) as T;

const KafkajsBroker = internal<Constructor<Omit<Broker, 'send'>>>('broker');
const KafkajsPool = internal<Constructor<ConnectionPool>>('network/connectionPool');
const Encoder = internal<new () => { writeBuffer(bytes: Buffer): unknown }>('protocol/encoder');
const { errorCodes } = internal<{ errorCodes: { code: number; type: string; message: string }[] }>(
  'protocol/error',
);

export const { MemberMetadata, MemberAssignment } = internal<
  (typeof import('kafkajs'))['AssignerProtocol']
>('consumer/assignerProtocol');

// Longer than any time-out of ours, which are the ones that count.
const NEVER_MS = HOUR_MS;
const ignore = (): void => {};
// Every failure reaches the caller as an error, and is logged there.
const SILENT = {
  namespace: () => SILENT,
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: ignore,
};

export function createBroker({ host, port, sasl, open }: BrokerOptions): Broker {
  const connectionPool = new KafkajsPool({
    host,
    port,
    sasl,
    clientId: 'penstock',
    logger: SILENT,
    connectionTimeout: NEVER_MS,
    // Its own check would wake the process ten times a second for each connection.
    enforceRequestTimeout: false,
    socketFactory: ({ onConnect }: { onConnect: () => void }) =>
      open(onConnect, (frame) => takeWholeFrame(connection, frame)),
  });
  const connection = keepToOneConnection(connectionPool);
  stopIdleTimer(connection.requestQueue);
  const broker = new KafkajsBroker({ connectionPool, logger: SILENT });
  return Object.assign(broker, { send: <T>(raw: RawRequest<T>) => sendRaw(connection, raw) });
}

/** kafkajs would open a second socket for fetches, and reopen closed ones with stale secrets. */
function keepToOneConnection(pool: ConnectionPool): Connection {
  const connection = pool.pool[0]!;
  pool.getConnectionByRequest = () => Promise.resolve(connection);
  return connection;
}

/** With nothing queued, kafkajs sets a negative time-out, and so spins once a millisecond. */
function stopIdleTimer(queue: RequestQueue): void {
  const schedule = queue.scheduleCheckPendingRequests;
  queue.scheduleCheckPendingRequests = () => {
    if (queue.pending.length > 0) schedule.call(queue);
  };
}

/** Passes by kafkajs's own framing, which joins and copies the chunks of a response. */
function takeWholeFrame(connection: Connection, frame: Buffer): void {
  const correlationId = frame.readInt32BE(0);
  const payload = frame.subarray(4);
  connection.requestQueue.fulfillRequest({ correlationId, payload, size: frame.length });
}

function sendRaw<T>(connection: Connection, raw: RawRequest<T>): Promise<T> {
  const { apiKey, apiVersion, body } = raw;
  return connection.send<T>({
    request: { apiKey, apiVersion, encode: () => new Encoder().writeBuffer(body) },
    response: {
      decode(payload: Buffer) {
        const answer = raw.decode(payload) as T & { throttleMs: number };
        // kafkajs holds the next request back for this long, as a broker's quota asks.
        return { answer, clientSideThrottleTime: answer.throttleMs };
      },
      parse: ({ answer }: { answer: T }) => answer,
    },
  });
}

const NEWER_ERRORS = [
  { code: 100, type: 'UNKNOWN_TOPIC_ID', message: 'The topic no longer exists' },
  { code: 103, type: 'INCONSISTENT_TOPIC_ID', message: 'The topic was made again' },
];

/** What a broker means by an error code. */
export function errorOfCode(code: number): Error & { readonly type: string } {
  const known = [...errorCodes, ...NEWER_ERRORS].find((error) => error.code === code);
  const error = new Error(known?.message ?? `Kafka error ${code}`);
  return Object.assign(error, { type: known?.type ?? 'UNKNOWN' });
}
