import { once } from 'node:events';
import { connect } from 'node:net';

export const TIME = { name: 'at', datatype: { type: 'epoch', format: 's', primary: true } };

export function column(name, type, more = {}) {
  return { name, datatype: { type, ...more } };
}

/** A default transform with the columns `at`, `n` and `note`. */
export function numbered({ type = 'json', ...settings } = {}) {
  const output_columns = [TIME, column('n', 'uint64'), column('note', 'string')];
  return { type, settings: { is_default: true, output_columns, ...settings } };
}

export const AT = 1_700_000_000;

export function lines(numbers, more = {}) {
  return numbers.map((n) => `${JSON.stringify({ at: AT, n, ...more })}\n`).join('');
}

export function range(from, count) {
  return Array.from({ length: count }, (_, index) => from + index);
}

/** Begins a POST, and leaves its body to the test. `answer` is all that the server then sends. */
export async function beginUpload(server, path, headers) {
  const socket = connect(Number(new URL(server.url).port), '127.0.0.1');
  await once(socket, 'connect');
  const upload = { socket, answer: '', closed: new Promise((done) => socket.on('close', done)) };
  socket.on('error', () => {}).on('data', (bytes) => (upload.answer += bytes));
  const head = Object.entries({ host: 'localhost', ...headers }).map((pair) => pair.join(': '));
  socket.write([`POST ${path} HTTP/1.1`, ...head, '', ''].join('\r\n'));
  return upload;
}
