import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { tempDir } from './files.ts';

export const S3_CREDENTIALS = { accessKeyId: 'S3RVER', secretAccessKey: 'S3RVER' };

const BUCKET = 'penstock';

// It ends with the test, because its standard input closes.
const PROGRAM = `
  const [directory, port] = process.argv.slice(1);
  const options = { directory, port: Number(port), address: '127.0.0.1', silent: true };
  new (require('s3rver'))({ ...options, configureBuckets: [{ name: '${BUCKET}' }] })
    .run().then(({ port }) => console.log(port));
  process.stdin.on('end', () => process.exit()).resume();`;

/**
 * s3rver on loopback, in a process of its own. `url` is for PENSTOCK_STORAGE, and `env` holds the
 * credentials that a command needs with it. `stop()` is a crash, and `start()` brings it back on
 * the same port with the same objects.
 */
export async function startS3() {
  const directory = tempDir();
  let port = 0;
  let child;

  async function start() {
    // s3rver makes its continuation tokens with DES.
    const args = ['--openssl-legacy-provider', '--no-deprecation', '-e', PROGRAM];
    child = spawn(process.execPath, [...args, directory, `${port}`], {
      cwd: fileURLToPath(new URL('.', import.meta.url)),
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    const [line] = await Promise.race([once(child.stdout, 'data'), once(child.stdout, 'end')]);
    if (line === undefined) throw new Error('s3rver did not start');
    port = Number.parseInt(line.toString(), 10);
  }

  async function stop() {
    if (child.kill('SIGKILL')) await once(child, 'exit');
  }

  await start();
  const endpoint = `http://127.0.0.1:${port}`;
  const urlOf = (prefix, via = endpoint) => `s3://${BUCKET}/${prefix}?endpoint=${via}`;
  const env = {
    AWS_ACCESS_KEY_ID: S3_CREDENTIALS.accessKeyId,
    AWS_SECRET_ACCESS_KEY: S3_CREDENTIALS.secretAccessKey,
    AWS_REGION: 'us-east-1',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  return { url: urlOf('data'), urlOf, endpoint, port, directory, env, start, stop, close: stop };
}
