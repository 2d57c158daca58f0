import { PenstockError, hasCode, messageOf } from '../../errors.ts';

interface KafkaErrorDetails {
  readonly type?: string;
  readonly needsOperator?: boolean;
  readonly hint?: string;
  readonly cause?: unknown;
}

/** A broker did not answer, or said no. It is never the data's fault, so a worker tries again. */
export class KafkaError extends PenstockError {
  /** The protocol's name for it, such as `UNKNOWN_MEMBER_ID`, when a broker sent it. */
  readonly type: string | undefined;
  /** Waiting will not help: someone must change a setting, a credential or a permission. */
  readonly needsOperator: boolean;

  constructor(message: string, details: KafkaErrorDetails = {}) {
    super('unavailable', message, details);
    this.type = details.type;
    this.needsOperator = details.needsOperator ?? false;
  }
}

/** The brokers' errors that last, with what to do about each. */
const LASTING_ERRORS: Readonly<Record<string, string>> = {
  TOPIC_AUTHORIZATION_FAILED: 'Let this user describe and read the topic.',
  GROUP_AUTHORIZATION_FAILED: "Let this user read the group, or set the source's group_id.",
  INVALID_TOPIC_EXCEPTION: "Correct the topic's name.",
  INVALID_GROUP_ID: "Correct the source's group_id.",
  INVALID_SESSION_TIMEOUT:
    "Set session_timeout within the broker's group.min.session.timeout.ms and group.max.session.timeout.ms.",
  UNSUPPORTED_SASL_MECHANISM: 'Choose a sasl.mechanism that this listener offers.',
  ILLEGAL_SASL_STATE: 'This listener does not seem to use SASL.',
  UNSUPPORTED_VERSION: 'Penstock needs Kafka 1.0 or later.',
};
// Node's codes for a certificate that is refused, by us or by the broker, or that does not parse.
const TLS_REFUSAL = /CERT|^ERR_OSSL|^ERR_SSL_.*ALERT|^UNABLE_TO_/;
// kafkajs gives a lost connection the same class as a refused password.
const SASL_INTERRUPTED = /Closed connection|Connection error|Not connected/;

/** Turns what kafkajs or a socket threw into our own error, which names where it happened. */
export function kafkaError(place: string, cause: unknown): KafkaError {
  if (cause instanceof KafkaError) return cause;
  const { name, type, code } = cause as { name?: string; type?: string; code?: unknown };
  const message = `${place}: ${messageOf(cause).trim()}`;
  let hint = type === undefined ? undefined : LASTING_ERRORS[type];
  if (name === 'KafkaJSSASLAuthenticationError' && !SASL_INTERRUPTED.test(message)) {
    hint = "Check the source's sasl settings, and the secret that they name.";
  } else if (typeof code === 'string' && TLS_REFUSAL.test(code)) {
    hint = "Check the source's tls settings: ca, cert, key and server_name.";
  } else if (cause instanceof PenstockError) {
    hint = cause.hint ?? 'Check the secrets that the source names.';
  }
  return new KafkaError(message, { type, hint, needsOperator: hint !== undefined, cause });
}

export function isType(error: unknown, ...types: readonly string[]): boolean {
  return error instanceof KafkaError && error.type !== undefined && types.includes(error.type);
}

/** True of an outage, which ends by itself. */
export function isPassing(error: unknown): boolean {
  return error instanceof KafkaError ? !error.needsOperator : hasCode(error, 'unavailable');
}
