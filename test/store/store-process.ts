import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformWithEsbuild } from 'vite';
import { onTestFinished } from 'vitest';
import { folderWith } from '../crypto/support.js';

const SOURCE = new URL('../../src/', import.meta.url);

/** Compiles the stores from source, so that a test never runs a stale build. */
async function compile(folder: string): Promise<void> {
  mkdirSync(join(folder, 'store'));
  const stores = readdirSync(new URL('store', SOURCE)).map((name) => `store/${name}`);
  for (const name of ['errors.ts', 'settings.ts', ...stores]) {
    const { code } = await transformWithEsbuild(readFileSync(new URL(name, SOURCE), 'utf8'), name);
    writeFileSync(join(folder, name.replace(/\.ts$/, '.js')), code);
  }
}

/** Starts a process that runs `script` with `store` open on `path`, once its standard input ends. */
export async function storeProcess(path: string, script: string) {
  const folder = folderWith({
    'package.json': '{"type":"module"}',
    'main.js': `import { readFileSync, writeSync } from 'node:fs';
      import { fileStore } from './store/file-store.js';
      const store = fileStore(process.argv[2]);
      const print = (line) => writeSync(1, line + '\\n');
      print('ready');
      readFileSync(0);
      ${script}`,
  });
  await compile(folder);
  const child = spawn(process.execPath, [join(folder, 'main.js'), path], { stdio: ['pipe', 'pipe', 'inherit'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  let output = '';
  child.stdout.on('data', (chunk) => {
    output += chunk;
  });
  const closed = once(child, 'close');
  await once(child.stdout, 'data');
  return { child, closed, start: () => child.stdin.end(), lines: () => output.split('\n').slice(1, -1) };
}
