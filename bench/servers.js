import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { openSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const local = (path) => fileURLToPath(new URL(path, import.meta.url));

async function start(folder, script, args, nodeOptions = []) {
  // The audit log goes to a file, as it would in service.
  const stdio = ['ignore', openSync(join(folder, 'audit.log'), 'w'), 'pipe', 'ipc'];
  const child = spawn(
    process.execPath,
    [...nodeOptions, '--import', new URL('probe.js', import.meta.url).href, local(script), ...args],
    { stdio, cwd: folder },
  );
  const address = await new Promise((resolve, reject) => {
    let said = '';
    child.once('exit', () => reject(new Error(`${script} stopped: ${said}`)));
    child.stderr.on('data', (text) => {
      said += text;
      const port = /http:\/\/localhost:(\d+)\D/.exec(said)?.[1];
      if (port) resolve(`http://127.0.0.1:${port}/STS`);
    });
  });
  return {
    address,
    async usage() {
      child.send('usage');
      return (await once(child, 'message'))[0];
    },
    async stop() {
      child.kill();
      await once(child, 'exit');
    },
  };
}

/** `wstrust serve` with its defaults, but for free ports. */
export const startOurs = (folder, nodeOptions) =>
  start(folder, '../dist/cli/main.js', ['serve', '--port', '0', '--https-port', '0'], nodeOptions);

export const startSignedXml = (folder) => start(folder, 'signed-xml-server.js', []);

/** CXF's STS from the interoperability tests, or undefined without Java and Maven. */
export async function startCxfSts(folder) {
  const { runnerImport } = await import('vite');
  const { module: peer } = await runnerImport(local('../test/interop/cxf/peer.ts'), {
    configFile: false,
    logLevel: 'silent',
  });
  if (!peer.cxfAvailable()) return undefined;
  const cxf = await peer.startCxf(join(folder, 'certs'), { javaOptions: [] });
  const { url } = await cxf.startSts({ benchmark: true });
  return { address: url, version: cxf.version, stop: () => cxf.close() };
}
