import { expect, test } from 'vitest';
import { pSha1 } from '../../src/crypto/p-sha1.js';

// openssl kdf -keylen 48 -kdfopt digest:SHA1 -kdfopt secret:secret -kdfopt seed:seed TLS1-PRF
const EXPECTED = '5d55432bdfe9b93a813acc932adf0f297815d1c83166a983ea042d410665dfa19268d99774fd6f3fc5433f0465e765c4';

test.each([1, 20, 21, 32, 48])('P_SHA1 gives the %i bytes that OpenSSL does', (length) => {
  expect(pSha1(Buffer.from('secret'), Buffer.from('seed'), length).toString('hex')).toBe(EXPECTED.slice(0, 2 * length));
});
