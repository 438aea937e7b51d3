import { expect, test } from 'vitest';
import type { Store } from '../../src/store/store.js';

export const SECTIONS = ['replay', 'cancellation', 'session'] as const;
export const HOUR = 3_600_000;

/** What every store promises. `open` gives an empty store. */
export function storeContract(open: () => Store): void {
  test.each(SECTIONS)('of many additions to %s under one key, one wins and its value stays', async (section) => {
    const store = open();
    const won = await Promise.all(Array.from({ length: 20 }, (_, index) => store.add(section, 'k', `${index}`, HOUR)));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(await store.get(section, 'k')).toBe(`${won.indexOf(true)}`);
  });

  test.each(SECTIONS)('%s keeps any value, and frees a key that is deleted', async (section) => {
    const store = open();
    for (const value of ['', 'x', 'line\nbreak \x1e "Zoë" \u2028 😀']) {
      expect(await store.add(section, 'k', value, HOUR)).toBe(true);
      expect(await store.get(section, 'k')).toBe(value);
      await store.delete(section, 'k');
      expect(await store.get(section, 'k')).toBeUndefined();
    }
    await expect(store.delete(section, 'absent')).resolves.toBeUndefined();
  });

  test('sections do not share keys', async () => {
    const store = open();
    for (const section of SECTIONS) await store.add(section, 'k', section, HOUR);
    expect(await Promise.all(SECTIONS.map((section) => store.get(section, 'k')))).toEqual(SECTIONS);
  });

  test('takes any lifetime that is a number', async () => {
    const store = open();
    for (const lifetime of [-5, 0, 1.5, Number.POSITIVE_INFINITY]) {
      expect(await store.add('replay', `${lifetime}`, '', lifetime)).toBe(true);
    }
    expect(await store.get('replay', 'Infinity')).toBe('');
    await expect(store.add('replay', 'k', '', Number.NaN)).rejects.toMatchObject({ code: 'CONFIG_INVALID' });
  });

  test.each(SECTIONS)('refuses to use %s once closed', async (section) => {
    const store = open();
    await store.add(section, 'k', '', HOUR);
    await store.close();
    await expect(store.get(section, 'k')).rejects.toMatchObject({ code: 'CLOSED' });
    await expect(store.add(section, 'other', '', HOUR)).rejects.toMatchObject({ code: 'CLOSED' });
  });
}
