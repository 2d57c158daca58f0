// Runs every test file, or those given. Two at a time: many of them start servers and workers.
import { spawnSync } from 'node:child_process';

const files = process.argv.length > 2 ? process.argv.slice(2) : ['test/**/*.test.ts'];
const flags = ['--test', '--test-concurrency=2', '--test-timeout=300000', '--test-reporter=spec'];
process.exitCode =
  spawnSync(process.execPath, [...flags, ...files], { stdio: 'inherit' }).status ?? 1;
