import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { fileStore } from '../../src/store/file-store.js';
import { memoryStore } from '../../src/store/memory-store.js';
import { folderWith, refusal } from '../crypto/support.js';
import { HOUR, SECTIONS, storeContract } from './contract.js';

describe.each([
  ['memoryStore', memoryStore],
  ['fileStore', (options) => fileStore(join(folderWith(), 'state'), options)],
])('%s', (_, create) => {
  function open(options = {}) {
    const store = create(options);
    onTestFinished(() => store.close());
    return store;
  }

  storeContract(open);

  test.each(SECTIONS)('an entry in %s lasts exactly its lifetime', async (section) => {
    let time = 1_000_000;
    const store = open({ now: () => time });
    await store.add(section, 'k', 'first', 1500);
    time += 1499;
    expect(await store.add(section, 'k', 'second', HOUR)).toBe(false);
    time += 1;
    expect(await store.get(section, 'k')).toBeUndefined();
    expect(await store.add(section, 'k', 'third', HOUR)).toBe(true);
    time += HOUR - 1;
    expect(await store.get(section, 'k')).toBe('third');
  });

  test('when full it refuses, forgets nothing, and has room again once an entry expires', async () => {
    let time = 0;
    const store = open({ maxEntries: 2, now: () => time });
    await store.add('replay', 'short', '', 100);
    await store.add('replay', 'long', '', HOUR);
    await expect(store.add('replay', 'new', '', HOUR)).rejects.toThrow(refusal('STORE_FULL', 'replay'));
    expect([await store.add('replay', 'short', '', 1), await store.add('replay', 'long', '', 1)]).toEqual([
      false,
      false,
    ]);
    expect(await store.add('cancellation', 'new', '', HOUR)).toBe(true);
    time = 100;
    expect(await store.add('replay', 'new', '', HOUR)).toBe(true);
  });

  test('behaves as a plain map with expiry times does', async () => {
    const step = fc.record({
      remove: fc.nat(4).map((n) => n === 0),
      key: fc.constantFrom(...'abcdef'),
      lifetime: fc.oneof(fc.integer({ min: 1, max: 4000 }), fc.constant(2 ** 32)),
      pause: fc.oneof({ weight: 9, arbitrary: fc.nat(700) }, { weight: 1, arbitrary: fc.constant(2 ** 31) }),
    });
    const agrees = fc.asyncProperty(fc.array(step, { minLength: 40, maxLength: 60 }), async (steps) => {
      let time = 5000;
      const store = open({ maxEntries: 4, now: () => time });
      const model = new Map<string, number>();
      for (const { remove, key, lifetime, pause } of steps) {
        time += pause;
        for (const [each, expiry] of model) if (expiry <= time) model.delete(each);
        if (remove) {
          model.delete(key);
          await store.delete('replay', key);
          continue;
        }
        const expected = model.has(key) ? false : model.size < 4 || 'STORE_FULL';
        expect(await store.add('replay', key, '', lifetime).catch(({ code }) => code)).toBe(expected);
        if (expected === true) model.set(key, time + lifetime);
      }
    });
    await fc.assert(agrees, { seed: 1, numRuns: 30 });
  });

  test.each([{ maxEntries: 0 }, { maxEntires: 5 }, { now: 5 }])('refuses the settings %j', (options) => {
    expect(() => create(options)).toThrow(refusal('CONFIG_INVALID', Object.keys(options)[0]));
  });
});
