import { appendFileSync, fdatasyncSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { digestOf } from '../../src/store/entries.js';
import { fileStore } from '../../src/store/file-store.js';
import { folderWith } from '../crypto/support.js';
import { HOUR } from './contract.js';

vi.mock('node:fs', async (original) => ({ ...(await original()), fdatasyncSync: vi.fn() }));

const line = (record: unknown) => `\x1e${JSON.stringify(record)}\n`;

/** Compacts a file to which another writer adds a record during each sync, in the sections given. */
async function compactWhileWritten(sectionAt: (sync: number) => string) {
  const dead = line(['w', 'replay', 'dead', 1, '']).repeat(5000);
  const path = join(folderWith({ state: line({ format: 'wstrust-store', version: 1 }) + dead }), 'state');
  let syncs = 0;
  vi.mocked(fdatasyncSync).mockImplementation(() => {
    appendFileSync(path, line(['w', sectionAt(syncs), digestOf(`k${syncs++}`), 2 ** 50, 'v']));
  });
  const store = fileStore(path);
  onTestFinished(() => store.close());
  await store.add('replay', 'new', '', HOUR);
  return { store, syncs, size: statSync(path).size };
}

test('a steady flow of replay marks does not starve compaction', async () => {
  const { store, size } = await compactWhileWritten(() => 'replay');
  expect(size).toBeLessThan(500);
  expect(await store.get('replay', 'k0')).toBe('v');
});

test('a cancellation that arrives during compaction is synced before the file is replaced', async () => {
  const { store, size, syncs } = await compactWhileWritten((sync) => (sync === 0 ? 'cancellation' : 'replay'));
  expect(size).toBeLessThan(500);
  expect(syncs).toBe(2);
  expect(await store.get('cancellation', 'k0')).toBe('v');
});
