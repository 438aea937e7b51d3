import { execFile, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const PROJECT = fileURLToPath(new URL('.', import.meta.url));
const TARGET = join(PROJECT, 'target');
const LOCK = join(TARGET, 'build.lock');

/** Builds are named after their sources, so an edit never changes classes under a running JVM. */
function buildFolder(): string {
  const sources = join(PROJECT, 'src/main/java/peer');
  const hash = createHash('sha256').update(readFileSync(join(PROJECT, 'pom.xml')));
  for (const name of readdirSync(sources).sort()) hash.update(readFileSync(join(sources, name)));
  return join(TARGET, hash.digest('hex').slice(0, 16));
}

/** Names what this machine lacks to run the peer, if anything. */
export function missingTool(): string | undefined {
  const version = /version "(\d+)/.exec(spawnSync('java', ['-version'], { encoding: 'utf8' }).stderr ?? '');
  if (Number(version?.[1] ?? 0) < 17) return 'Java 17 or later';
  if (!existsSync(buildFolder()) && spawnSync('mvn', ['--version']).status !== 0) return 'Maven';
  return undefined;
}

function tryLock(): boolean {
  try {
    writeFileSync(LOCK, String(process.pid), { flag: 'wx' });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
  try {
    process.kill(Number(readFileSync(LOCK, 'utf8')) || process.pid, 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ESRCH') rmSync(LOCK, { force: true });
  }
  return false;
}

async function runMaven(folder: string): Promise<void> {
  const draft = mkdtempSync(join(TARGET, 'draft-'));
  const settings = [`-Dpeer.directory=${draft}`, `-Dmdep.outputFile=${join(draft, 'classpath.txt')}`];
  try {
    await promisify(execFile)('mvn', ['-q', '-B', 'compile', 'dependency:build-classpath', ...settings], {
      cwd: PROJECT,
    });
    renameSync(draft, folder);
  } catch (cause) {
    if (existsSync(folder)) return;
    throw new Error(`Maven could not build the CXF peer.\n${(cause as { stdout?: string }).stdout ?? ''}`, { cause });
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}

/** Returns the peer's class path, building it first if need be. Of several processes, one builds and the rest wait. */
export async function ensureBuilt(): Promise<string> {
  const folder = buildFolder();
  mkdirSync(TARGET, { recursive: true });
  while (!existsSync(folder)) {
    if (!tryLock()) {
      await sleep(200);
      continue;
    }
    try {
      if (!existsSync(folder)) await runMaven(folder);
    } finally {
      rmSync(LOCK, { force: true });
    }
  }
  return join(folder, 'classes') + delimiter + readFileSync(join(folder, 'classpath.txt'), 'utf8').trim();
}
