import { createHash, randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { pSha1 } from '../../src/crypto/p-sha1.js';
import { directReference } from '../../src/tokens/references.js';
import { deriveKey, readDerivedKey, SECURE_CONVERSATION } from '../../src/tokens/security-context.js';
import { readUserNameToken, writeUserNameToken } from '../../src/tokens/username-token.js';
import { parseXml } from '../../src/xml/parser.js';
import { refusal } from '../crypto/support.js';

describe('user name tokens', () => {
  const password = ' pä<ss>\r ';
  const written = (type) => writeUserNameToken({ kind: 'userName', userName: 'zoë', password }, type, 0).toString();
  const read = (xml) => readUserNameToken(parseXml(xml));

  test('a password is text unless it says otherwise, and is never trimmed', () => {
    for (const xml of [written('text'), written('text').replace(/ Type="[^"]*"/, '')]) {
      expect(read(xml)).toEqual({ userName: 'zoë', passwordType: 'text', password });
    }
  });

  test('a digest covers the nonce, the time and the password', () => {
    const { nonce, created, password: digest } = read(written('digest'));
    const input = Buffer.concat([nonce, Buffer.from(created + password)]);
    expect(digest).toBe(createHash('sha1').update(input).digest('base64'));
  });

  test('a second name or an unknown password type is refused', () => {
    const xml = written('text');
    for (const bad of [xml.replace('<wsse:Username>', '<wsse:Username/>$&'), xml.replace('#PasswordText', '#Other')]) {
      expect(() => read(bad)).toThrow(refusal('SECURITY_HEADER_INVALID'));
    }
  });
});

describe.each(['2005', '1.3'] as const)('derived keys under %s', (version) => {
  const sc = SECURE_CONVERSATION[version];
  const secret = randomBytes(32);
  const read = (...parts) => readDerivedKey(sc('DerivedKeyToken', ...parts, sc('Nonce', btoa('nonce'))), secret);

  test('both sides derive the same key', () => {
    const { element, key } = deriveKey(version, secret, 24, directReference('#key', undefined));
    expect([key.length, readDerivedKey(parseXml(element.toString()), secret)]).toEqual([24, key]);
  });

  test('the label, length and generation have their defaults', () => {
    const stream = pSha1(secret, Buffer.from('WS-SecureConversationWS-SecureConversationnonce'), 48);
    expect(read()).toEqual(stream.subarray(0, 32));
    expect(read(sc('Generation', '2'), sc('Length', '16'))).toEqual(stream.subarray(32));
  });

  test('work is bounded, and other algorithms are refused', () => {
    for (const part of [sc('Offset', '65'), sc('Length', '65'), sc('Generation', '3'), sc('Label', 'x'.repeat(129))]) {
      expect(() => read(part)).toThrow(refusal('LIMIT_EXCEEDED'));
    }
    expect(() => read({ Algorithm: 'urn:other' })).toThrow(refusal('ALGORITHM_REFUSED'));
  });
});
