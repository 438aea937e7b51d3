import { appendFileSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { digestOf } from '../../src/store/entries.js';
import { fileStore } from '../../src/store/file-store.js';
import { folderWith, refusal } from '../crypto/support.js';
import { HOUR } from './contract.js';
import { storeProcess } from './store-process.js';

const newPath = () => join(folderWith(), 'state');
const line = (record: unknown) => `\x1e${JSON.stringify(record)}\n`;
const HEADER = line({ format: 'wstrust-store', version: 1 });
const entry = (key: string, expiresAt: number, value = '') =>
  line(['w', 'cancellation', digestOf(key), expiresAt, value]);
const FAR = 2 ** 50;
const onWindows = process.platform === 'win32';

function open(path: string, options = {}) {
  const store = fileStore(path, options);
  onTestFinished(() => store.close());
  return store;
}

function fileOf(...lines: string[]): string {
  return join(folderWith({ state: lines.join('') }), 'state');
}

test('marks, cancellations and deletions outlast a restart, and sessions never reach the disk', async () => {
  const path = join(folderWith(), 'new', 'state');
  const first = open(path);
  await first.add('replay', 'nonce-1', '', HOUR);
  await first.add('replay', 'deleted', '', HOUR);
  await first.delete('replay', 'deleted');
  await first.add('cancellation', 'token-1', 'by alice', HOUR);
  await first.add('session', 'id', 'session key', HOUR);
  await first.close();
  const second = open(path);
  expect(await second.add('replay', 'nonce-1', '', HOUR)).toBe(false);
  expect(await second.get('replay', 'deleted')).toBeUndefined();
  expect(await second.get('cancellation', 'token-1')).toBe('by alice');
  expect(await second.get('session', 'id')).toBeUndefined();
  expect(readFileSync(path, 'utf8')).not.toMatch(/session|nonce-1|token-1/);
  if (!onWindows) expect(statSync(path).mode & 0o777).toBe(0o600);
});

test('a file torn at any byte keeps its whole records and takes new ones', async () => {
  const whole = HEADER + entry('kept', FAR);
  const text = whole + entry('torn', FAR);
  const path = newPath();
  for (let length = 0; length < text.length; length++) {
    writeFileSync(path, text.slice(0, length));
    const [writer, reader] = [fileStore(path), fileStore(path)];
    expect(await writer.add('replay', 'new', '', HOUR)).toBe(true);
    expect(await reader.get('replay', 'new')).toBe('');
    expect(await reader.get('cancellation', 'kept')).toBe(length >= whole.length ? '' : undefined);
    expect(await reader.get('cancellation', 'torn')).toBeUndefined();
    await Promise.all([writer.close(), reader.close()]);
  }
});

test.each([
  ['format version "2"', line({ format: 'wstrust-store', version: 2 })],
  ['is not a wstrust store', 'users: []\n'],
  ['is not a wstrust store', line({ format: 'other' })],
  [`is damaged at byte ${HEADER.length}`, `${HEADER}\x1e["w",\n${entry('k', FAR)}`],
  [`is damaged at byte ${HEADER.length}`, HEADER + line(['w', 'unknown', 'k', FAR, ''])],
])('refuses, and leaves alone, a file of which it says: %s', async (message, content) => {
  const path = fileOf(content);
  const store = open(path);
  await expect(store.get('cancellation', 'k')).rejects.toThrow(refusal('STORE_UNAVAILABLE', message));
  await expect(store.add('replay', 'k', '', HOUR)).rejects.toThrow(refusal('STORE_UNAVAILABLE', message));
  expect(readFileSync(path, 'utf8')).toBe(content);
});

test('fails closed on a path that is a folder', async () => {
  await expect(open(folderWith()).get('replay', 'k')).rejects.toThrow(refusal('STORE_UNAVAILABLE'));
});

test('a record that lost a race cannot hide a later one after a restart', async () => {
  // The second lost to the first. The third was accepted once the first had expired.
  const path = fileOf(HEADER, entry('k', 1000), entry('k', 2000), entry('k', 9000));
  let time = 1500;
  const store = open(path, { now: () => time });
  expect(await store.get('cancellation', 'k')).toBe('');
  time = 8999;
  expect(await store.get('cancellation', 'k')).toBe('');
});

describe('compaction', () => {
  const bloated = () => fileOf(HEADER, entry('live', FAR, 'v'), entry('dead', 1).repeat(5000));

  test('drops dead records, and another open store follows', async () => {
    const path = bloated();
    const [store, other] = [open(path), open(path)];
    await other.get('replay', 'new');
    await store.add('replay', 'new', '', HOUR);
    expect(statSync(path).size).toBeLessThan(300);
    expect(readdirSync(dirname(path))).toEqual(['state']);
    expect(await other.add('replay', 'new', '', HOUR)).toBe(false);
    expect(await other.get('cancellation', 'live')).toBe('v');
  });

  test.skipIf(onWindows)('keeps a symbolic link', async () => {
    const [path, link] = [bloated(), newPath()];
    symlinkSync(path, link);
    await open(link).add('replay', 'new', '', HOUR);
    expect(lstatSync(link).isSymbolicLink()).toBe(true);
    expect(statSync(path).size).toBeLessThan(300);
  });

  test('that died after sealing is finished by the next reader', async () => {
    const path = bloated();
    const id = '0123456789abcdef';
    writeFileSync(`${path}.${id}.tmp`, HEADER + entry('live', FAR, 'v'));
    appendFileSync(path, line({ seal: id, at: statSync(path).size }));
    expect(await open(path).get('cancellation', 'live')).toBe('v');
    expect(readFileSync(path, 'utf8')).toBe(HEADER + entry('live', FAR, 'v'));
  });

  test('does not count when a record slipped in before the seal', async () => {
    const id = '0123456789abcdef';
    const path = fileOf(HEADER, entry('late', FAR), line({ seal: id, at: HEADER.length }));
    writeFileSync(`${path}.${id}.tmp`, HEADER);
    expect(await open(path).get('cancellation', 'late')).toBe('');
  });
});

describe('across processes', () => {
  test('every addition that was confirmed survives a kill', async () => {
    const path = newPath();
    const writer = await storeProcess(
      path,
      `for (let i = 0; ; i++) if (await store.add('cancellation', 'k' + i, 'v', ${HOUR})) print('k' + i);`,
    );
    writer.start();
    await vi.waitUntil(() => writer.lines().length >= 20, { timeout: 20_000 });
    writer.child.kill('SIGKILL');
    await writer.closed;
    const store = open(path);
    for (const key of writer.lines()) expect(await store.get('cancellation', key)).toBe('v');
    expect(await store.add('cancellation', 'after', '', HOUR)).toBe(true);
  });

  test('each key has one winner, while the file is being compacted', async () => {
    const path = newPath();
    const script = `for (let i = 0; i < 1000; i++) {
      if (await store.add('replay', 'k' + i, '', ${HOUR})) print(i);
      for (let j = 0; j < 3; j++) {
        await store.add('replay', 'filler' + process.pid, '', ${HOUR});
        await store.delete('replay', 'filler' + process.pid);
      }
    }`;
    const racers = await Promise.all([1, 2, 3].map(() => storeProcess(path, script)));
    for (const racer of racers) racer.start();
    for (const racer of racers) expect(await racer.closed).toEqual([0, null]);
    const won = racers.flatMap((racer) => racer.lines().map(Number)).sort((a, b) => a - b);
    expect(won).toEqual(Array.from({ length: 1000 }, (_, index) => index));
    // Either it was compacted, or a seal shows an attempt that lost to a writer.
    const text = readFileSync(path, 'utf8');
    expect(text.split('\n').length < 19_000 || text.includes('"seal"')).toBe(true);
    const store = open(path);
    for (const index of won) expect(await store.get('replay', `k${index}`)).toBe('');
  });
});
