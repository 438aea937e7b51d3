import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { quote, WsTrustError } from '../src/errors.js';
import { faultFor } from '../src/service/faults.js';

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');
const codes = [...read('../src/errors.ts').matchAll(/^ {2}\| '(\w+)'/gm)].map(([, code]) => code);
const page = read('../docs/troubleshooting.md');

test('the troubleshooting page explains every code', () => {
  expect(codes.length).toBeGreaterThan(50);
  expect(codes.filter((code) => !page.includes(`\`${code}\``))).toEqual([]);
});

test('it gives the fault that each is sent as', () => {
  const rows = [...page.matchAll(/^\| `([A-Z_]+)`.*\| `(\w+)` \|$/gm)].map(([, code, sent]) => [code, sent]);
  const actual = rows.map(([code]) => {
    const { subcode, faultCode } = faultFor(new WsTrustError(code, 'Refused.'), '1.3', '1.0');
    return [code, subcode?.localName ?? faultCode];
  });
  expect(rows.length).toBeGreaterThan(30);
  expect(actual).toEqual(rows);
});

test('outside text is quoted into one bounded line', () => {
  expect(quote('a\r\n\u001b[2J\u202e"')).toBe('"a\\r\\n\\u001b[2J\\u202e\\""');
  expect(quote('x'.repeat(500), 3)).toBe('"xxx…"');
});
