import { afterEach, describe, expect, test, vi } from 'vitest';
import { asymmetricBinding, soapHeaders, symmetricBinding, transportBinding, vocabulary } from '../../src/index.js';
import { NO_PARTS } from '../../src/security/binding.js';
import { writeTimestamp } from '../../src/security/timestamp.js';
import { ADDRESSING } from '../../src/soap/versions.js';
import { wsse, wsse11 } from '../../src/tokens/names.js';
import { writeUserNameToken } from '../../src/tokens/username-token.js';
import { parseXml } from '../../src/xml/parser.js';
import { alice, bob, echo, pki } from '../support/hosts.js';
import { edited, moveTo, securedBy, serviceBehind, tokenOf } from './harness.js';

afterEach(() => vi.useRealTimers());

const { a } = ADDRESSING['1.0'];
const userName = { userName: alice };
const certificate = { clientCertificate: pki.client };
const visible = { messageProtectionOrder: 'SignBeforeEncrypt' };
const symmetric = (options = {}) => symmetricBinding({ clientCredentialType: 'userName', ...visible, ...options });
const asymmetric = (options = {}) => asymmetricBinding({ clientCredentialType: 'certificate', ...visible, ...options });
const withRole = (binding, role) => ({ ...binding, supportingTokens: [{ ...binding.supportingTokens[0], ...role }] });

/** The honest request must pass, so that the refusal is owed to the one thing that differs. */
async function outcomeOf(
  binding,
  credentials,
  { sender = binding, senderCredentials = credentials, change, ...request },
) {
  const { post } = await serviceBehind(binding);
  expect((await post((await securedBy(binding, credentials, request)).envelope)).outcome).toBe('accepted');
  const { envelope } = await securedBy(sender, senderCredentials, request);
  const { outcome, call } = await post(change ? edited(envelope, change) : envelope);
  expect(call).toBeUndefined();
  return outcome;
}

describe('what must be signed', () => {
  test('the Body', async () => {
    const sender = symmetric({ signedParts: [] });
    expect(await outcomeOf(symmetric(), userName, { sender })).toBe(
      'POLICY_VIOLATED: "Body" must be signed, and is not.',
    );
  });

  test('the Timestamp', async () => {
    const sender = symmetric({ includeTimestamp: false });
    const change = (find) => find('Security').insert(0, writeTimestamp(Date.now()));
    expect(await outcomeOf(symmetric(), userName, { sender, change })).toContain('"Timestamp" must be signed');
  });

  test('an addressing header', async () => {
    const change = (find) => find('Header').append(a('FaultTo', a('Address', 'urn:elsewhere')));
    expect(await outcomeOf(symmetric(), userName, { change })).toContain('"FaultTo" must be signed');
  });

  test('a header named in signedParts, and a second copy of it', async () => {
    const binding = symmetric({ signedParts: ['body', { namespace: echo.uri, localName: 'Tenant' }] });
    const behaviors = [soapHeaders(echo('Tenant', 'one'))];
    expect(await outcomeOf(binding, userName, { sender: symmetric(), behaviors })).toContain('"Tenant" must be signed');
    const change = (find) => find('Header').insert(0, echo('Tenant', 'two'));
    expect(await outcomeOf(binding, userName, { change, behaviors })).toContain('"Tenant" must be signed');
  });

  test('an element chosen by XPath', async () => {
    const binding = symmetric({ signedParts: [{ xpath: '//e:text', namespaces: { e: echo.uri } }] });
    expect(await outcomeOf(binding, userName, { sender: symmetric({ signedParts: [] }) })).toContain(
      '"text" must be signed',
    );
  });

  test('a signed supporting token', async () => {
    const sender = withRole(symmetric(), { signed: false });
    expect(await outcomeOf(symmetric(), userName, { sender })).toContain('"UsernameToken" must be signed');
  });

  test('the signing token, under protectTokens', async () => {
    const outcome = await outcomeOf(asymmetric({ protectTokens: true }), certificate, { sender: asymmetric() });
    expect(outcome).toContain('"BinarySecurityToken" must be signed');
  });

  test('the message at all', async () => {
    const outcome = await outcomeOf(symmetric(), userName, { sender: transportBinding() });
    expect(outcome).toContain('SIGNATURE_MISSING');
  });

  test('the Body that is read, not a signed copy elsewhere', async () => {
    const binding = asymmetricBinding({ clientCredentialType: 'certificate', encryptedParts: [] });
    const change = (find, root) => {
      const signed = find('Body');
      moveTo(find('Header'), -1, signed);
      root.append(vocabulary(root.namespace, 's')('Body', echo('Echo', echo('text', 'forged'))));
    };
    expect(await outcomeOf(binding, certificate, { change })).toContain('"Body" must be signed');
  });

  test('unchanged', async () => {
    const change = (find) => {
      find('MessageID').text = 'urn:uuid:other';
    };
    expect(await outcomeOf(symmetric(), userName, { change })).toMatch(/SIGNATURE_INVALID: MessageID .* was changed/);
  });
});

describe('what must be encrypted', () => {
  test('the Body', async () => {
    const sender = { ...symmetric(), encryptedParts: NO_PARTS };
    expect(await outcomeOf(symmetric(), userName, { sender })).toContain('"Body" must be encrypted');
  });

  test('all of the Body', async () => {
    const sender = symmetric({ encryptedParts: [{ xpath: '//e:text', namespaces: { e: echo.uri } }] });
    expect(await outcomeOf(symmetric(), userName, { sender })).toContain('"Body" must be encrypted');
  });

  test('the user name', async () => {
    const sender = withRole(symmetric(), { encrypted: false });
    expect(await outcomeOf(symmetric(), userName, { sender })).toContain('"UsernameToken" must be encrypted');
  });

  test.each(['SignBeforeEncrypt', 'EncryptBeforeSign'])('a header, under %s', async (messageProtectionOrder) => {
    const header = { namespace: echo.uri, localName: 'Tenant' };
    const parts = { messageProtectionOrder, signedParts: ['body', header] };
    const binding = symmetric({ ...parts, encryptedParts: ['body', header] });
    const behaviors = [soapHeaders(echo('Tenant', 'confidential'))];
    expect((await securedBy(binding, userName, { behaviors })).envelope).not.toContain('confidential');
    expect(await outcomeOf(binding, userName, { sender: symmetric(parts), behaviors })).toContain(
      '"Tenant" must be encrypted',
    );
  });

  test('nothing, under a transport binding', async () => {
    const binding = transportBinding({ clientCredentialType: 'userName' });
    expect(await outcomeOf(binding, userName, { sender: symmetric() })).toContain('leaves that to the transport');
  });
});

describe('the protection order', () => {
  const rows = [
    ['SignBeforeEncrypt', 'EncryptBeforeSign', 'encrypted before it was signed'],
    ['EncryptBeforeSign', 'SignBeforeEncrypt', 'signed before it was encrypted'],
    ['SignBeforeEncryptAndEncryptSignature', 'SignBeforeEncrypt', 'The signature is not encrypted'],
  ];
  test.each(rows)('%s refuses %s', async (wanted, sent, problem) => {
    for (const [make, credentials] of [
      [symmetric, userName],
      [asymmetric, certificate],
    ]) {
      const sender = make({ messageProtectionOrder: sent });
      expect(await outcomeOf(make({ messageProtectionOrder: wanted }), credentials, { sender })).toContain(problem);
    }
  });
});

describe('algorithms and keys', () => {
  test.each([
    [{ algorithmSuite: 'Basic256' }, 'signature algorithm'],
    [{ algorithmSuite: 'Basic256', signatureHash: 'sha256' }, 'digest algorithm'],
    [{ algorithmSuite: 'Basic128Sha256' }, 'encryption algorithm'],
    [{ algorithmSuite: 'Basic256GCMSha256' }, 'encryption algorithm'],
    [{ algorithmSuite: 'TripleDesSha256' }, 'encryption algorithm'],
  ])('%o is not in the suite', async (options, kind) => {
    expect(await outcomeOf(symmetric(), userName, { sender: symmetric(options) })).toContain(
      `ALGORITHM_REFUSED: The ${kind}`,
    );
  });

  test('derived keys, where they are required', async () => {
    const sender = symmetric({ requireDerivedKeys: false });
    expect(await outcomeOf(symmetric(), userName, { sender })).toContain('requires derived keys');
  });

  test('the kind of key that signs', async () => {
    const sender = symmetric({ clientCredentialType: 'certificate' });
    expect(await outcomeOf(asymmetric(), certificate, { sender })).toContain('signed by an encrypted key');
  });

  test('a certificate that is not trusted', async () => {
    const outcome = await outcomeOf(asymmetric(), certificate, { senderCredentials: { clientCertificate: pki.tls } });
    expect(outcome).toContain('CERTIFICATE_UNTRUSTED');
  });

  test("another service's certificate", async () => {
    const senderCredentials = { ...userName, serviceCertificate: pki.tls.certificate };
    expect(await outcomeOf(symmetric(), userName, { senderCredentials })).toContain('KEY_NOT_FOUND');
  });
});

describe('time and replay', () => {
  test('a Timestamp is required', async () => {
    expect(await outcomeOf(symmetric(), userName, { sender: symmetric({ includeTimestamp: false }) })).toContain(
      'no Timestamp',
    );
  });

  test.each([
    [-601_000, 'expired at'],
    [301_500, 'created in the future'],
  ])("a sender's clock that is %i ms off", async (offset, problem) => {
    const { post } = await serviceBehind(symmetric());
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3600_000 });
    const now = Date.now();
    vi.setSystemTime(now + offset);
    const { envelope } = await securedBy(symmetric(), userName);
    vi.setSystemTime(now);
    const { fault } = await post(envelope);
    expect(fault.subcode.localName).toBe('MessageExpired');
    expect(fault.reason).toContain(problem);
    expect(fault.reason).toContain(new Date(now).toISOString());
  });

  test('a distant Expires does not keep an old message fresh', async () => {
    const change = (find) => {
      find('Created').text = new Date(Date.now() - 601_000).toISOString();
    };
    expect(await outcomeOf(transportBinding(), userName, { change })).toContain('created too long ago');
  });

  test.each([
    ['symmetric', symmetric(), userName],
    ['symmetric with no Timestamp', symmetric({ includeTimestamp: false }), userName],
    ['asymmetric', asymmetric(), certificate],
    ['a certificate over TLS', transportBinding(), certificate],
    ['a password digest', transportBinding({ passwordType: 'digest' }), userName],
  ])('a replay: %s', async (_, binding, credentials) => {
    const { post } = await serviceBehind(binding);
    const { envelope } = await securedBy(binding, credentials);
    expect((await post(envelope)).outcome).toBe('accepted');
    expect((await post(envelope)).outcome).toContain('MESSAGE_REPLAYED');
    const respelt = envelope.replace(/(<(?:ds:SignatureValue|wsse:Nonce)[^>]*>....)/, '$1\n');
    expect(respelt).not.toBe(envelope);
    expect((await post(respelt)).outcome).toContain('MESSAGE_REPLAYED');
  });

  test('a message for another address', async () => {
    const { post } = await serviceBehind(asymmetric(), { publicUrl: 'https://service.example' });
    const outcome = async (address) =>
      (await post((await securedBy(asymmetric(), certificate, { address })).envelope)).outcome;
    expect(await outcome('https://service.example/echo')).toBe('accepted');
    expect(await outcome('https://service.example/other')).toContain('ADDRESSING_INVALID');
    expect(await outcome('https://other.example/echo')).toContain('ADDRESSING_INVALID');
  });
});

describe('tokens and proof', () => {
  const dropSignature = (index) => (find) => find('Security').children('Signature').at(index).remove();

  test.each(['symmetric', 'public'])('a %s-key token comes with proof, over TLS too', async (keyType) => {
    const credentials = { issuedToken: await tokenOf(keyType) };
    for (const binding of [
      transportBinding(),
      symmetricBinding(visible),
      transportBinding({ issuedToken: { keyType } }),
    ]) {
      expect(await outcomeOf(binding, credentials, { change: dropSignature(-1) })).toContain('PROOF_MISSING');
    }
  });

  test('the proof is made with the key in the token', async () => {
    const issuedToken = await tokenOf('public');
    const senderCredentials = { issuedToken: { ...issuedToken, proofKey: pki.client.privateKey } };
    expect(await outcomeOf(transportBinding(), { issuedToken }, { senderCredentials })).toContain('SIGNATURE_INVALID');
  });

  test('a certificate comes with proof', async () => {
    expect(await outcomeOf(transportBinding(), certificate, { change: dropSignature(0) })).toContain('PROOF_MISSING');
  });

  test('over TLS, a certificate signs To', async () => {
    const sender = transportBinding({ addressingVersion: 'none' });
    const change = (find) =>
      find('Header').append(a('Action', 'urn:wstrust:echo/Echo'), a('To', 'http://localhost/echo'));
    expect(await outcomeOf(transportBinding(), certificate, { sender, change })).toContain('"To" must be signed');
  });

  test("an endorsing signature covers this message's signature", async () => {
    const binding = symmetric({ clientCredentialType: 'certificate' });
    const other = parseXml((await securedBy(transportBinding(), certificate)).envelope);
    const sender = symmetric({ clientCredentialType: 'none' });
    const change = (find) => {
      const wrapper = echo('Old', other.descendants('Timestamp'), other.descendants('To'));
      find('Header').append(wrapper);
      find('Security').append(other.descendants('BinarySecurityToken'), other.descendants('Signature'));
    };
    expect(await outcomeOf(binding, certificate, { sender, senderCredentials: {}, change })).toContain(
      '"Signature" must be signed',
    );
  });

  test('the key type and token type', async () => {
    const binding = transportBinding({ issuedToken: { keyType: 'symmetric', tokenType: 'saml20' } });
    const credentials = { issuedToken: await tokenOf('symmetric') };
    const sending = async (...token) => ({
      sender: transportBinding(),
      senderCredentials: { issuedToken: await tokenOf(...token) },
    });
    expect(await outcomeOf(binding, credentials, await sending('bearer'))).toContain('key type is bearer');
    expect(await outcomeOf(binding, credentials, await sending('symmetric', { tokenType: 'saml11' }))).toContain(
      'type is saml11',
    );
  });

  test.each([
    [{ audienceRestrictions: [['urn:other']] }, 'AUDIENCE_MISMATCH'],
    [{ notOnOrAfter: Date.now() - 301_000 }, 'TOKEN_EXPIRED'],
    [{ notBefore: Date.now() + 3000_000 }, 'TOKEN_NOT_YET_VALID'],
  ])('a token with %o', async (changes, code) => {
    const senderCredentials = { issuedToken: await tokenOf('bearer', changes) };
    expect(
      await outcomeOf(symmetricBinding(), { issuedToken: await tokenOf('bearer') }, { senderCredentials }),
    ).toContain(code);
  });

  test('the credential that the binding names', async () => {
    const outcome = await outcomeOf(symmetric(), userName, {
      sender: symmetric({ clientCredentialType: 'none' }),
      senderCredentials: {},
    });
    expect(outcome).toContain('CREDENTIALS_MISSING');
  });

  test('the password type', async () => {
    expect(await outcomeOf(symmetric(), userName, { sender: symmetric({ passwordType: 'digest' }) })).toContain(
      'sent as digest',
    );
  });

  test('no token or signature that was not asked for', async () => {
    const change = (find) => find('Security').append(writeUserNameToken(bob, 'text', 0));
    expect(await outcomeOf(symmetric(), userName, { change })).toContain(
      'carries a user name that the binding does not ask for',
    );
    const sender = symmetric({ supportingTokens: [{ type: 'certificate' }] });
    const outcome = await outcomeOf(symmetric(), userName, {
      sender,
      senderCredentials: { ...userName, ...certificate },
    });
    expect(outcome).toContain('signed by a certificate, which the binding does not ask for');
  });
});

describe('the header itself', () => {
  test.each([
    ['more than one Security header', (find) => find('Header').append(wsse('Security'))],
    ['more than one Timestamp', (find) => find('Security').append(writeTimestamp(Date.now()))],
    ['must hold Created, then at most Expires', (find) => find('Timestamp').append(echo('Extra'))],
    ['which is not supported there', (find) => find('Security').append(echo('Unknown'))],
    ['cannot carry a SignatureConfirmation', (find) => find('Security').append(wsse11('SignatureConfirmation'))],
  ])('%s', async (problem, change) => {
    expect(await outcomeOf(transportBinding(), userName, { change })).toContain(problem);
  });

  test('Strict wants a key before its signature, and Lax does not', async () => {
    const change = (find) => moveTo(find('Security'), -1, find('BinarySecurityToken'));
    expect(await outcomeOf(asymmetric(), certificate, { change })).toContain('comes before its key');
    const { post } = await serviceBehind(asymmetric({ layout: 'Lax' }));
    expect((await post(edited((await securedBy(asymmetric(), certificate)).envelope, change))).outcome).toBe(
      'accepted',
    );
  });

  test.each([
    ['LaxTimestampFirst', 'LaxTimestampLast'],
    ['LaxTimestampLast', 'Strict'],
  ])('%s places the Timestamp', async (layout, sent) => {
    expect(await outcomeOf(symmetric({ layout }), userName, { sender: symmetric({ layout: sent }) })).toContain(
      'Timestamp is not where',
    );
  });

  test('a password needs TLS or loopback, unless that is waived', async () => {
    const { envelope } = await securedBy(transportBinding(), userName);
    const from = async (options) =>
      (await (await serviceBehind(transportBinding(), options)).post(envelope, { remoteAddress: '192.0.2.1' })).outcome;
    expect(await from({})).toContain('INSECURE_TRANSPORT');
    expect(await from({ allowInsecureTransport: true })).toBe('accepted');
  });
});
