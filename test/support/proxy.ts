import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/**
 * A TCP proxy on loopback, in front of a port on loopback. `proxy.onRequest` is shown each chunk
 * from a client, and may answer `lose-reply` (the server gets it, and the connection breaks in
 * place of the answer) or `hang` (nothing more passes either way).
 */
export async function startProxy(targetPort) {
  const sockets = new Set();
  const server = createServer((client) => {
    const upstream = connect(targetPort, '127.0.0.1');
    let fault;
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(socket);
      socket.setNoDelay().on('error', () => {});
      socket.on('close', () => {
        sockets.delete(socket);
        if (fault !== 'hang') other.end();
      });
    }
    client.on('data', (chunk) => {
      fault ??= proxy.onRequest?.(chunk);
      if (fault !== 'hang') upstream.write(chunk);
    });
    upstream.on('data', (chunk) => {
      if (fault === 'lose-reply') client.destroy();
      else if (fault !== 'hang') client.write(chunk);
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const proxy = {
    port: server.address().port,
    onRequest: undefined,
    async close() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), 'close');
    },
  };
  return proxy;
}
