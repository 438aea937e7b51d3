import { execFileSync, spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { pSha1 } from '../../src/crypto/p-sha1.js';

const hasOpenssl3 = /^OpenSSL [3-9]/.test(spawnSync('openssl', ['version'], { encoding: 'utf8' }).stdout ?? '');

describe.skipIf(!hasOpenssl3)('openssl 3', () => {
  test('P_SHA1 equals TLS1-PRF with SHA-1', () => {
    const bytes = fc.uint8Array({ minLength: 16, maxLength: 128, size: 'max' }).map((each) => Buffer.from(each));
    const property = fc.property(bytes, bytes, fc.integer({ min: 1, max: 128 }), (secret, seed, length) => {
      const options = ['digest:SHA1', `hexsecret:${secret.toString('hex')}`, `hexseed:${seed.toString('hex')}`];
      const args = [
        'kdf',
        '-binary',
        '-keylen',
        `${length}`,
        ...options.flatMap((each) => ['-kdfopt', each]),
        'TLS1-PRF',
      ];
      expect(pSha1(secret, seed, length)).toEqual(execFileSync('openssl', args));
    });
    fc.assert(property, { seed: 7, numRuns: 40 });
  });
});
