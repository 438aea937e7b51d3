// Seeded mutations of valid messages. For a long run: WSTRUST_MUTATIONS=20000 WSTRUST_SEED=7 npx vitest run mutation

import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  asymmetricBinding,
  parseXml,
  symmetricBinding,
  transportBinding,
  verifyToken,
  WsTrustError,
} from '../../src/index.js';
import { canonicalize } from '../../src/xml/writer.js';
import { AUDIENCE, alice, echoRequest, pki } from '../support/hosts.js';
import { securedBy, serviceBehind, tokenOf } from './harness.js';

const numRuns = Number(process.env.WSTRUST_MUTATIONS ?? 150);
const settings = { numRuns, seed: Number(process.env.WSTRUST_SEED ?? 1), endOnFailure: true };
const timeout = 30_000 + numRuns * 50;

const pick = (list, n) => list[n % list.length];
const VALUES = [
  '',
  'admin',
  '#',
  '0',
  '-1',
  '999999999999',
  'AAAA',
  '9999-12-31T23:59:59Z',
  '__proto__',
  'x'.repeat(3000),
];

/** Each takes the element to change, another element of the same message, and a number. */
const TREE_MUTATIONS = [
  (target) => target.remove(),
  (target, other) => other.append(target.clone()),
  (target, _, n) => target.parent?.insert(n % target.parent.nodes.length, target.clone()),
  (target, other) => target.replaceWith([other.clone()]),
  (target) => target.replaceWith(target.nodes),
  (target, _, n) => Object.assign(target, { text: pick(VALUES, n) }),
  (target, other) => Object.assign(target, { text: other.text }),
  (target, _, n) => target.attributes.splice(n % (target.attributes.length || 1), 1),
  (target, other, n) =>
    Object.assign(pick(target.attributes, n) ?? {}, { value: pick(other.attributes, n)?.value ?? pick(VALUES, n) }),
  (target, other, n) =>
    Object.assign(pick(target.attributes, n) ?? {}, {
      value: `#${other.attributes.find(({ localName }) => /^id$/i.test(localName))?.value}`,
    }),
  (target, other) => Object.assign(target, { localName: other.localName }),
  (target, _, n) => {
    const { parent } = target;
    target.remove();
    parent?.insert(n % (parent.nodes.length + 1), target);
  },
  (target, _, n) => {
    const { text } = target;
    if (!target.child()) target.nodes = [text.slice(0, n % 8), { target: undefined, data: 'x' }, text.slice(n % 8)];
  },
  // Signature wrapping: the signed original goes elsewhere, and a changed copy takes its place.
  (target, other) => {
    const forged = target.clone();
    forged.attributes = forged.attributes.filter(({ localName }) => !/^id$/i.test(localName));
    for (const leaf of forged.descendants())
      if (/^(text|NameID|AttributeValue|Username)$/.test(leaf.localName)) leaf.text = 'admin';
    other.append(target.clone());
    target.replaceWith([forged]);
  },
];

const BYTE_MUTATIONS = [
  (bytes, at, n) =>
    Buffer.concat([bytes.subarray(0, at), Buffer.from([bytes[at] ^ (1 << (n % 8))]), bytes.subarray(at + 1)]),
  (bytes, at, n) => Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + (n % 40))]),
  (bytes, at, n) =>
    Buffer.concat([
      bytes.subarray(0, at),
      Buffer.from(pick([' ', '\r\n', '<!---->', '<?p?>', '&#x41;', '<![CDATA[x]]>'], n)),
      bytes.subarray(at),
    ]),
];

// Uniform, since fast-check's usual bias towards small numbers would keep to the first few elements.
const number = fc.noBias(fc.nat(1e6));
const mutations = fc.array(fc.tuple(number, number, number, number), { minLength: 1, maxLength: 3 });

function mutate(xml, steps) {
  const root = parseXml(xml);
  const onBytes = [];
  for (const [kind, first, second, n] of steps) {
    const all = [root, ...root.descendants()];
    const mutation = pick([...TREE_MUTATIONS, ...BYTE_MUTATIONS], kind);
    if (BYTE_MUTATIONS.includes(mutation)) onBytes.push((bytes) => mutation(bytes, first % bytes.length, n));
    else mutation(pick(all, first), pick(all, second), n);
  }
  return onBytes.reduce((bytes, change) => change(bytes), Buffer.from(root.toString()));
}

const order = (messageProtectionOrder, more = {}) => ({ messageProtectionOrder, ...more });
const certificate = { clientCertificate: pki.client };
const SEEDS = [
  ['symmetric, user name', symmetricBinding(), { userName: alice }],
  [
    'symmetric, encrypted first, bearer token',
    symmetricBinding(order('EncryptBeforeSign')),
    { issuedToken: await tokenOf('bearer') },
  ],
  [
    'symmetric, endorsing token',
    symmetricBinding(order('SignBeforeEncrypt')),
    { issuedToken: await tokenOf('symmetric', { tokenType: 'saml11' }) },
  ],
  ['asymmetric, encrypted first', asymmetricBinding(order('EncryptBeforeSign')), certificate],
  ['asymmetric, signed only', asymmetricBinding({ encryptedParts: [] }), certificate],
  ['transport, public-key token', transportBinding(), { issuedToken: await tokenOf('public') }],
];

/** Forgets everything, so that replay detection cannot hide a mutant that the other checks let through. */
const store = { add: async () => true, get: async () => undefined, delete: async () => {}, close: async () => {} };

test.each(SEEDS)('a mutated request is refused or means the same: %s', { timeout }, async (_, binding, credentials) => {
  const { post } = await serviceBehind(binding, { store, clockSkewSeconds: 86_400 });
  const { envelope } = await securedBy(binding, credentials);
  const meaning = ({ body, caller }) => ({
    caller: { ...caller, certificate: caller.certificate?.fingerprint256 },
    // Over TLS the Body is not signed.
    body: binding.protection === 'transport' ? undefined : canonicalize(body),
  });
  const honest = (await post(envelope)).call;
  expect(canonicalize(honest.body)).toBe(canonicalize(echoRequest()));
  let refused = 0;
  await fc.assert(
    fc.asyncProperty(mutations, async (steps) => {
      const { call, fault, outcome, status } = await post(mutate(envelope, steps));
      if (call) return void expect(meaning(call)).toEqual(meaning(honest));
      refused++;
      expect(status).toBeGreaterThanOrEqual(400);
      // Anything else is a crash, which a masked fault would otherwise hide.
      expect(outcome).toMatch(/^(?!INTERNAL_ERROR|ERR_)[A-Z_]+: /);
      expect(fault?.faultCode).not.toBe('Receiver');
    }),
    settings,
  );
  expect(refused).toBeGreaterThan(numRuns / 3);
});

test.each(['saml11', 'saml20'])('a mutated %s token is refused or says the same', { timeout }, async (tokenType) => {
  const { xml } = await tokenOf('bearer', { tokenType, actors: ['gateway'] });
  const verify = (input) =>
    verifyToken(input, { certificates: pki.sts.certificate, audience: AUDIENCE, clockSkewSeconds: 86_400 });
  const honest = await verify(xml);
  await fc.assert(
    fc.asyncProperty(mutations, async (steps) => {
      const result = await verify(mutate(xml, steps)).catch((error) => error);
      if (result instanceof Error) expect(result).toBeInstanceOf(WsTrustError);
      else expect(result).toEqual(honest);
    }),
    { ...settings, numRuns: numRuns * 2 },
  );
});
