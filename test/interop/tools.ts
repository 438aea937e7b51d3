import { spawnSync } from 'node:child_process';
import { folderWith } from '../crypto/support.js';

export const isInstalled = (command: string) => spawnSync(command, ['--version']).status === 0;

/** Runs a command in a new folder that holds these files. */
export function runWith(files: Record<string, string | Uint8Array>, command: string, args: string, env = {}) {
  const options = { cwd: folderWith(files), encoding: 'utf8', env: { ...process.env, ...env } } as const;
  return spawnSync(command, args.split(' ').filter(Boolean), options);
}
