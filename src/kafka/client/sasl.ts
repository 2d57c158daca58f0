import type { AuthenticationProviderArgs, Authenticator, Mechanism, SASLOptions } from 'kafkajs';
import type { Sasl, Secret } from '../../schema/types.ts';
import { readSecret } from '../secrets.ts';
import { KafkaError } from './errors.ts';

const LENGTH_BYTES = 4;

/** For one connection. */
export async function saslOptions(sasl: Sasl): Promise<SASLOptions | Mechanism> {
  if (sasl.mechanism === 'oauthbearer') {
    return {
      mechanism: sasl.mechanism,
      authenticationProvider: (exchange) => bearerAuthenticator(sasl.token, exchange),
    };
  }
  const { mechanism, username } = sasl;
  return { mechanism, username, password: await readSecret(sasl.password) } as SASLOptions;
}

/**
 * RFC 7628, which runs again whenever the session is about to expire. A broker refuses a token by
 * answering with a reason and no error code, which kafkajs's own authenticator does not read.
 */
function bearerAuthenticator(
  token: Secret,
  { host, port, saslAuthenticate }: AuthenticationProviderArgs,
): Authenticator {
  return {
    async authenticate() {
      const message = Buffer.from(`n,,\x01auth=Bearer ${await readSecret(token)}\x01\x01`);
      const length = Buffer.alloc(LENGTH_BYTES);
      length.writeInt32BE(message.length);
      const refusal = await saslAuthenticate({
        request: { encode: () => Buffer.concat([length, message]) },
        response: {
          decode: (answer) => answer.subarray(LENGTH_BYTES),
          parse: (answer) => answer.toString(),
        },
      });
      if (!refusal) return;
      throw new KafkaError(`broker ${host}:${port} refused the OAUTHBEARER token: ${refusal}`, {
        needsOperator: true,
        hint: 'Check that the token is current, and is meant for this cluster.',
      });
    },
  };
}
