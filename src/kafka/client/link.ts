import { addAbortListener } from 'node:events';
import type { Socket } from 'node:net';
import type { KafkaSource } from '../../schema/types.ts';
import { tlsOptions } from '../secrets.ts';
import { unlessAborted } from '../../waiting.ts';
import { KafkaError, kafkaError } from './errors.ts';
import { createBroker, type Broker } from './kafkajs.ts';
import { saslOptions } from './sasl.ts';
import { formatAddress, openSocket, type Address } from './socket.ts';

type Security = Pick<KafkaSource, 'tls' | 'sasl'>;

/** Gives the buffer that a response of this size is read into. */
export type Allocate = (size: number) => Buffer;

const CONNECT_TIMEOUT_MS = 10_000;
export const REQUEST_TIMEOUT_MS = 30_000;

/** A connection. Aborting `life` closes it, and fails every request on it with the reason. */
interface Session {
  readonly life: AbortController;
  readonly broker: Promise<Broker>;
}

/** The way to one broker. It connects when first used, and again after any failure. */
export class Link {
  readonly #address: Address;
  readonly #security: Security;
  readonly #allocate: Allocate;
  readonly #name: string;
  #session: Session | undefined;
  #closed = false;

  constructor(
    address: Address,
    security: Security,
    allocate: Allocate = (size) => Buffer.allocUnsafe(size),
  ) {
    this.#allocate = allocate;
    this.#address = address;
    this.#security = security;
    this.#name = `broker ${formatAddress(address)}`;
  }

  /** Fails with a `KafkaError`. A broker answers a connection's requests in order. */
  async call<T>(
    request: (broker: Broker) => Promise<T>,
    timeoutMs: number = REQUEST_TIMEOUT_MS,
  ): Promise<T> {
    if (this.#closed) throw this.#closedError();
    if (this.#session?.life.signal.aborted !== false) this.#session = this.#connect();
    const { life, broker } = this.#session;
    return this.#within(life, timeoutMs, request(await broker));
  }

  close(): void {
    this.#closed = true;
    this.#session?.life.abort(this.#closedError());
  }

  #closedError(): KafkaError {
    return new KafkaError(`${this.#name}: the connection was given up`);
  }

  #connect(): Session {
    const life = new AbortController();
    const broker = this.#within(life, CONNECT_TIMEOUT_MS, this.#handshake(life));
    broker.catch((error: unknown) => life.abort(error));
    return { life, broker };
  }

  async #handshake(life: AbortController): Promise<Broker> {
    const { tls, sasl } = this.#security;
    const secure = tls && (await tlsOptions(tls));
    const broker = createBroker({
      ...this.#address,
      sasl: sasl && (await saslOptions(sasl)),
      open: (onConnect, onFrame) => {
        try {
          const sink = { allocate: this.#allocate, onFrame };
          return this.#tie(openSocket(this.#address, secure, onConnect, sink), life);
        } catch (error) {
          // kafkajs would drop the code that tells a bad key from an outage.
          life.abort(kafkaError(this.#name, error));
          throw error;
        }
      },
    });
    await broker.connect();
    return broker;
  }

  /** The socket and the session end together, whichever goes first. */
  #tie(socket: Socket, life: AbortController): Socket {
    const closed = (): void => {
      const hint = 'If it does so every time, check whether its listener expects TLS or SASL.';
      life.abort(new KafkaError(`${this.#name} closed the connection`, { hint }));
    };
    socket.on('error', (error) => life.abort(kafkaError(this.#name, error))).on('end', closed);
    // With an error, so that kafkajs too lets go of its requests and timers.
    addAbortListener(life.signal, () => socket.destroy(new Error('closed')));
    return socket;
  }

  /** A late answer would hold up all that follow it, so a time-out ends the connection. */
  async #within<T>(life: AbortController, timeoutMs: number, work: Promise<T>): Promise<T> {
    const timer = setTimeout(() => {
      life.abort(new KafkaError(`${this.#name} did not answer within ${timeoutMs} ms`));
    }, timeoutMs);
    try {
      return await unlessAborted(work, life.signal);
    } catch (error) {
      throw kafkaError(this.#name, error);
    } finally {
      clearTimeout(timer);
    }
  }
}
