// How a source proves who it is. No message here shows a value: it may be a pasted secret.
import type { Cursor } from './cursor.ts';
import {
  SECRET_FORM,
  type SecretDocument,
  type SourceSettingsDocument as Settings,
  type TlsDocument,
} from './source-schema.ts';
import type { Sasl, SchemaRegistry, Secret, Tls } from './types.ts';

function readSecret(secret: Cursor<SecretDocument | undefined>): Secret | undefined {
  if (secret.value === undefined) return undefined;
  const env = secret.at('env').value;
  const file = secret.at('file').value;
  const alone = Object.values(secret.value).filter(Boolean).length === 1;
  if (alone && env !== undefined && /^[A-Za-z_]\w*$/.test(env)) return { env };
  if (alone && file !== undefined && !/\n|-----BEGIN/.test(file)) return { file };
  return secret.error(SECRET_FORM);
}

export function readTls(setting: Cursor<TlsDocument | boolean | undefined>): Tls | undefined {
  if (!setting.value) return undefined;
  const tls = setting.as<TlsDocument>();
  if (tls.at('cert').written !== tls.at('key').written) {
    tls.error('Mutual TLS needs both "cert" and "key".');
  }
  return {
    ca: readSecret(tls.at('ca')),
    cert: readSecret(tls.at('cert')),
    key: readSecret(tls.at('key')),
    keyPassphrase: readSecret(tls.at('key_passphrase')),
    serverName: tls.at('server_name').value,
  };
}

export function readSasl(sasl: Cursor<Settings['sasl']>): Sasl | undefined {
  if (sasl.value === undefined) return undefined;
  const mechanism = sasl.need('mechanism')?.toLowerCase() as Sasl['mechanism'] | undefined;
  const password = readSecret(sasl.at('password'));
  const token = readSecret(sasl.at('token'));
  if (mechanism === undefined) return undefined;
  sasl.need(mechanism === 'oauthbearer' ? 'token' : 'password');
  if (mechanism === 'oauthbearer') return token && { mechanism, token };
  const username = sasl.need('username');
  return username === undefined ? undefined : password && { mechanism, username, password };
}

export function readRegistry(
  registry: Cursor<Settings['schema_registry']>,
): SchemaRegistry | undefined {
  if (registry.value === undefined) return undefined;
  if (registry.at('username').written !== registry.at('password').written) {
    registry.error('Basic authentication needs both "username" and "password".');
  }
  if (registry.at('password').written && registry.at('token').written) {
    registry.error('Give a password or a token, not both.');
  }
  const access = {
    username: registry.at('username').value,
    password: readSecret(registry.at('password')),
    token: readSecret(registry.at('token')),
    tls: readTls(registry.at('tls')),
  };
  const url = registry.need('url');
  if (url === undefined) return undefined;
  const problem = urlProblem(url);
  if (problem !== undefined) return registry.at('url').error(problem);
  return { url: url.replace(/\/+$/, ''), ...access };
}

function urlProblem(url: string): string | undefined {
  if (/[@?#]/.test(url)) {
    return 'The URL must hold no credentials and no query. Use "username" and "password", or "token".';
  }
  if (/^https?:\/\//i.test(url) && URL.canParse(url)) return undefined;
  return 'Must be a URL that starts with http:// or https://.';
}
