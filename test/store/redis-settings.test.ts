import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { redisStore } from '../../src/store/redis-store.js';
import { errorOf, refusal } from '../crypto/support.js';

test.each(['http://:hunter2@localhost', 'redis://:hunter2#@localhost', 'hunter2'])(
  'the URL %s is refused without being shown',
  (url) => {
    const error = errorOf(() => redisStore({ url, secret: 'sixteen characters' }));
    expect(error.code).toBe('CONFIG_INVALID');
    expect(inspect(error)).not.toContain('hunter2');
  },
);

test.each([undefined, 'short'])('the secret %s is refused', (secret) => {
  expect(() => redisStore({ url: 'redis://localhost', secret })).toThrow(refusal('CONFIG_INVALID', 'at least 16'));
});
