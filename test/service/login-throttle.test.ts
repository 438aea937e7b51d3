import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { LoginThrottle } from '../../src/service/login-throttle.js';

let throttle = new LoginThrottle();
let checked = 0;

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'performance'] });
  throttle = new LoginThrottle();
  checked = 0;
});
afterEach(() => vi.useRealTimers());

function login(name, right, address = '127.0.0.1') {
  const check = async () => {
    checked++;
    return right ? 'accepted' : undefined;
  };
  return throttle.attempt(address, name, check).then(
    (result) => result ?? 'failed',
    (error) => error.code,
  );
}

const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** What an attempt has come to without the clock moving. */
const now = (attempt) => Promise.race([attempt, new Promise((resolve) => setImmediate(resolve, 'waiting'))]);

test('guesses at one name get a burst of ten and then one a second, whatever their case', async () => {
  const guesses = many(500, (index) => login(index % 2 ? 'alice' : 'ALICE', false));
  await vi.advanceTimersByTimeAsync(0);
  expect(checked).toBe(10);
  await vi.advanceTimersByTimeAsync(1100);
  expect(checked).toBe(11);
  await vi.advanceTimersByTimeAsync(10_000);
  expect((await Promise.all(guesses)).filter((outcome) => outcome === 'THROTTLED')).toHaveLength(500 - checked);
  expect(checked).toBe(12);
});

test('someone who mistyped is delayed, not locked out', async () => {
  await Promise.all(many(10, () => login('alice', false)));
  const right = login('alice', true);
  expect(await now(right)).toBe('waiting');
  await vi.advanceTimersByTimeAsync(1100);
  expect(await right).toBe('accepted');
});

test('guesses at a name do not hold up that name elsewhere, or other names', async () => {
  many(50, () => login('alice', false));
  await vi.advanceTimersByTimeAsync(0);
  expect(await now(login('alice', true, '127.0.0.2'))).toBe('accepted');
  expect(await now(login('bob', true))).toBe('accepted');
});

test('guesses at many names are limited by address, and a known caller there keeps working', async () => {
  await login('alice', true);
  many(2000, (index) => login(`guess${index}`, false));
  await vi.advanceTimersByTimeAsync(0);
  expect(checked).toBe(101);
  expect(await now(login('bob', true))).toBe('THROTTLED');
  expect(await now(login('alice', true))).toBe('accepted');
  await vi.advanceTimersByTimeAsync(1000);
  expect(await now(login('bob', true))).toBe('accepted');
});

test('good logins that come at once wait their turn, up to a bound', async () => {
  expect(new Set(await Promise.all(many(1000, () => login('alice', true))))).toEqual(new Set(['accepted']));
  expect(await Promise.all(many(3000, () => login('alice', true)))).toContain('THROTTLED');
});

test('a directory that throws is not a failed login', async () => {
  for (let count = 0; count < 20; count++)
    await expect(throttle.attempt('127.0.0.1', 'alice', () => Promise.reject(new Error('Down.')))).rejects.toThrow(
      'Down.',
    );
  expect(await now(login('alice', true))).toBe('accepted');
});
