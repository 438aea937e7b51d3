import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseXml } from '../../src/xml/parser.js';
import { vocabulary } from '../../src/xml/vocabulary.js';
import { canonicalize } from '../../src/xml/writer.js';
import { documents, legalText } from '../xml/arbitraries.js';
import { isInstalled, runWith } from './tools.js';

function xmllint(option: string, xml: string) {
  const { status, stdout, stderr } = runWith({ 'in.xml': xml }, 'xmllint', `--nonet ${option} in.xml`);
  expect(status, stderr).toBe(0);
  return stdout;
}

describe.skipIf(!isInstalled('xmllint'))('xmllint', () => {
  test.each([
    ['--exc-c14n', { comments: true }],
    ['--c14n', { comments: true, inclusive: 'all' }],
  ] as const)('our canonical form of any document equals that of %s', (option, form) => {
    const property = fc.property(documents, (xml) => {
      const expected = xmllint(option, xml);
      const root = parseXml(Buffer.from(xml));
      expect(canonicalize(root, form)).toBe(expected);
      expect(canonicalize(parseXml(root.toString()), form)).toBe(expected);
    });
    fc.assert(property, { seed: 5, numRuns: 250 });
  });

  test('what we write canonicalizes to what we digested', () => {
    const [x, p, plain] = [vocabulary('urn:x'), vocabulary('urn:p', 'p'), vocabulary('')];
    const property = fc.property(legalText, (text) => {
      const root = x('r', { z: text, a: '' }, p('b', text, plain('c', x('d'))).setAttribute('n', text, p));
      expect(xmllint('--exc-c14n', root.toString())).toBe(canonicalize(root));
    });
    fc.assert(property, { seed: 6, numRuns: 150 });
  });
});
