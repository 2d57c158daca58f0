import { spawnSync } from 'node:child_process';
import { needs } from './needs.ts';

/** The Node that runs npm, as opposed to the bundled one that runs the tests. */
export const HOST_NODE = process.env.npm_node_execpath ?? process.execPath;

const version = spawnSync(HOST_NODE, ['--version'], { encoding: 'utf8' }).stdout;

export const needsOldNode = needs('npm running under Node 20', version.startsWith('v20.'));
